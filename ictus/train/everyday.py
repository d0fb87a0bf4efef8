"""What a detector with the `bands` encoder is shown, so that it keeps quiet through a day."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ictus.eeg import Stream
from ictus.eeg.montage import mirror_order
from ictus.errors import CheckFailed
from ictus.golden import BandsEncoder, Model
from ictus.run.quiet import alarms_without_eeg, quiet_inputs
from ictus.train.days import whole
from ictus.train.negatives import gain_to_ordinary
from ictus.train.recipe import Recipe
from ictus.train.rehearsal import Rehearsal
from ictus.train.spans import MAX_STEPS, Span, by_class, find_spans, rescale, thin
from ictus.train.varied import Source, VariedExamples

AFTER_SEIZURE_S = 60
"""An alarm that lasts this far past a seizure is not false, as SzCORE has it."""

_NEAR_SHARE, _EVERYDAY_SHARE, _QUIET_SHARE = 0.38, 0.57, 0.05
"""Of the random seizure-free examples: from around seizures, days and negatives, quiet inputs."""
_DAY_STEPS = 1 << 23
_WORTH_SEARCHING = 1 << 19
_QUIET_GAINS = (0.25, 1.5)


class Everyday:
    """The patient's signal, the negatives at two amplitudes and mirrored, and the quiet inputs."""

    def __init__(
        self, patient: Sequence[Stream], negatives: Sequence[Stream], recipe: Recipe
    ) -> None:
        first = patient[0]
        self._patient, self._negatives = patient, negatives
        sizes = [abs(gain) for gain in recipe.gains if gain] or [1]
        self._gains = min(sizes), max(sizes)
        self._ordinary, self._mirror = gain_to_ordinary(patient), mirror_order(first.channels)
        scales = first.channels, first.rate_hz, first.microvolts_per_count
        # With other noise than `check` uses.
        self._quiet = list(quiet_inputs(*scales, seed=recipe.seed + 1))

    def examples(
        self,
        own: Sequence[Span],
        negatives: Sequence[Span],
        encoder: BandsEncoder,
        window: int,
        rng: np.random.Generator,
    ) -> VariedExamples:
        normal, seizures = by_class(own, window)
        # A piece with no seizure in it is a part of the patient's day, and is treated as negatives.
        days = thin([span for span in normal if len(span) == len(span.piece)], _DAY_STEPS)
        near = thin([span for span in normal if len(span) < len(span.piece)], MAX_STEPS)
        steps = [sum(map(len, spans)) for spans in (days, negatives)]
        day_share, negatives_share = (_EVERYDAY_SHARE * n / max(1, sum(steps)) for n in steps)
        low, high = self._gains
        wider = low * min(1, self._ordinary), high * max(1, self._ordinary)
        sources = [
            # Its worst stretches are the seizures' own ends, which must not be unlearnt.
            Source(near, self._gains, _NEAR_SHARE, reviewed=False),
            Source(days, self._gains, day_share, self._mirror),
            Source(negatives, wider, negatives_share, self._mirror),
            Source(find_spans(self._quiet), _QUIET_GAINS, _QUIET_SHARE),
        ]
        everything = self._all_own() if sum(map(len, normal)) > _WORTH_SEARCHING else ()
        ictal = Source(thin(seizures, MAX_STEPS), self._gains)
        return VariedExamples(ictal, sources, encoder, window, rng, everything)

    def _all_own(self) -> Iterator[Span]:
        for stream in self._patient:
            longer = tuple((start, end + AFTER_SEIZURE_S) for start, end in stream.seizures or ())
            yield from by_class(find_spans([replace(whole(stream), seizures=longer)]))[0]

    def rehearse(self, rehearsal: Rehearsal) -> None:
        for stream in self._patient:
            rehearsal.add(whole(stream), "own")
            if not stream.seizures and self._mirror != sorted(self._mirror):
                rehearsal.add(self._mirrored(stream, 1), "own, mirrored")
        for stream in self._negatives:
            rehearsal.add(stream, "negatives")
            rehearsal.add(self._mirrored(stream, self._ordinary), "negatives, mirrored")
        for stream in self._quiet:
            rehearsal.add_quiet(stream)

    def _mirrored(self, stream: Stream, gain: float) -> Stream:
        centre = stream.samples[:: 1 + len(stream.samples) // 256].mean(axis=0)
        samples = rescale(stream.samples, gain, centre, centre)
        return replace(stream, samples=samples.take(self._mirror, axis=1))


def check_quiet(model: Model) -> None:
    if inputs := alarms_without_eeg(model):
        raise CheckFailed(
            f"the trained detector raises its alarm on {inputs}, so it is not kept. The seizures "
            f"may be no louder than that on {', '.join(model.channels)}: check the labels and the "
            "unit, or try --channels auto"
        )
