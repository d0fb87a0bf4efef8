"""What a detector with the `bands` encoder is shown, so that it keeps quiet through a day."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ictus.eeg import Stream
from ictus.eeg.montage import mirror_order
from ictus.errors import CheckFailed
from ictus.golden import BandsEncoder, Model
from ictus.run.quiet import alarms_without_eeg, quiet_inputs
from ictus.train.negatives import gain_to_ordinary
from ictus.train.recipe import Recipe
from ictus.train.rehearsal import Rehearsal
from ictus.train.spans import Span, by_class, find_spans, rescale
from ictus.train.varied import Source, VariedExamples

AFTER_SEIZURE_S = 60
"""An alarm that lasts this far past a seizure is not false, as SzCORE has it."""

_OWN_SHARE, _NEGATIVES_SHARE, _QUIET_SHARE = 0.38, 0.57, 0.05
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
        low, high = self._gains
        wider = low * min(1, self._ordinary), high * max(1, self._ordinary)
        sources = [
            Source(normal, self._gains, _OWN_SHARE),
            Source(negatives, wider, _NEGATIVES_SHARE, self._mirror),
            Source(find_spans(self._quiet), _QUIET_GAINS, _QUIET_SHARE),
        ]
        return VariedExamples(Source(seizures, self._gains), sources, encoder, window, rng)

    def rehearse(self, rehearsal: Rehearsal) -> None:
        kinds = {"own": self._patient, "negatives": self._negatives, "others": self._others()}
        for kind, streams in kinds.items():
            for stream in streams:
                rehearsal.add(stream, kind)
        for stream in self._quiet:
            rehearsal.add_quiet(stream)

    def _others(self) -> Iterator[Stream]:
        for stream in self._negatives:
            centre = stream.samples[:: 1 + len(stream.samples) // 256].mean(axis=0)
            samples = rescale(stream.samples, self._ordinary, centre, centre)
            yield replace(stream, samples=samples.take(self._mirror, axis=1))


def check_quiet(model: Model) -> None:
    if inputs := alarms_without_eeg(model):
        raise CheckFailed(
            f"the trained detector raises its alarm on {inputs}, so it is not kept. The seizures "
            f"may be no louder than that on {', '.join(model.channels)}: check the labels and the "
            "unit, or try --channels auto"
        )
