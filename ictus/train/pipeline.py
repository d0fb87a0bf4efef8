"""From labelled streams to a model: calibrate, fit, quantize, choose the alarm threshold."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus import __version__
from ictus.eeg.stream import Stream
from ictus.errors import InputError, warn
from ictus.golden import BandsEncoder, FloatLayer, Model, Network, widths
from ictus.golden.detector import check_samples
from ictus.golden.encoders import Encoder
from ictus.quant import FloatNetwork, Quantization, quantize
from ictus.quant.comparison import SideBySide
from ictus.run.engine import Encoding, walk
from ictus.run.fit import signal_profile
from ictus.train.calibration import calibrate
from ictus.train.channels import warn_if_faint
from ictus.train.everyday import AFTER_SEIZURE_S, Everyday, check_quiet
from ictus.train.examples import Examples, ExamplesWithNegatives
from ictus.train.negatives import Negatives, has_own_day, negatives_for
from ictus.train.recipe import AUTO, MIN_TRAINING_WINDOW, Recipe
from ictus.train.rehearsal import Rehearsal
from ictus.train.spans import MAX_STEPS, Span, by_class, find_spans, set_aside, thin
from ictus.train.threshold import WINDOWS, Alarm, accepted_rate, choose_window
from ictus.train.varied import VariedExamples

if TYPE_CHECKING:
    from ictus.train.fit import Fit

_MAX_NEGATIVE_STEPS = 1 << 24


@dataclass(frozen=True)
class Training:
    """A trained model. Its figures are of the signal that it was trained on, not of unseen EEG."""

    model: Model
    """The 8-bit detector, with the float weights that it came from."""
    quantization: Quantization
    """How closely it follows the float network."""
    alarm: Alarm
    """The alarm threshold, and the seizures found and false alarms that it gave."""
    float_alarm_threshold: int
    """The same rule's threshold for `float_spikes`."""
    fit: "Fit"
    """The number of epochs, and the final losses."""
    skipped: tuple[tuple[str, str], ...] = ()
    """The path of each record that could not be used, and the reason."""
    float_release_threshold: int | None = None
    """The same rule's release threshold for `float_spikes`, if it gives one."""


def train(
    streams: Sequence[Stream],
    recipe: Recipe | None = None,
    validation: Sequence[Stream] | None = None,
    negatives: Negatives = (),
) -> Training:
    """Calibrate an encoder, train and quantize a network, and choose its alarm threshold.

    The fit draws its windows from at most 2^22 steps of each class and 2^24 steps of negatives,
    spread evenly, so more data does not make it longer. The threshold is chosen on all the signal.

    Args:
        streams: Labelled signal that shares its channels, rate and gain. The model takes those
            over.
        recipe: The settings. None is the `paper` preset.
        validation: Signal that decides when to stop. Without it, a recipe that needs some sets a
            part of `streams` aside.
        negatives: Other people's seizure-free EEG, at any gain.

    Raises:
        InputError: If the streams lack seizures, or seizure-free signal.
        CheckFailed: If the trained network is silent or always fires, or if with the `bands`
            encoder it raises the alarm on a flat line or on quiet input.
    """
    recipe = recipe or Recipe()
    everything = [*streams, *(validation or ())]
    _check_streams(everything, recipe)
    spans, held = find_spans(streams), find_spans(validation or ())
    if recipe.patience is None:
        spans, held = spans + held, []
    first = everything[0]
    window = _training_window(spans, recipe)
    encoder = calibrate(spans, recipe, first.rate_hz, first.channels)
    if encoder.inputs > widths.MAX_INPUTS:
        raise InputError(
            f"{encoder.channels} channels give {encoder.inputs} inputs, and the hardware takes "
            f"{widths.MAX_INPUTS}; use fewer channels or levels"
        )
    others = list(negatives_for(everything, negatives, recipe))
    everyday = Everyday(everything, others, recipe) if isinstance(encoder, BandsEncoder) else None
    if everyday and recipe.channels != AUTO:
        warn_if_faint(everything, others)
    float_layers, fit = _fit(spans, held, others, everyday, encoder, window, recipe)
    layers = quantize(float_layers, weight_bits=recipe.weight_bits)

    comparison = SideBySide(float_layers, Network(layers, recipe.reset, recipe.overflow))
    windows = _windows(spans + held, recipe, real=bool(negatives) or has_own_day(everything))
    after_s = AFTER_SEIZURE_S if everyday else 0
    rehearsal = Rehearsal(encoder, comparison, windows, first.rate_hz, after_s)
    if everyday:
        everyday.rehearse(rehearsal)
    else:
        for stream in (*everything, *others):
            rehearsal.add(stream)
    quantization = comparison.result()
    quantization.check()
    chosen = choose_window(rehearsal.integers, recipe, negatives=bool(others))
    both = rehearsal.floats[windows.index(chosen.window)], chosen
    float_alarm, alarm = (peaks.choose_as(recipe, negatives=bool(others)) for peaks in both)
    float_threshold = int(float_alarm.threshold)
    _warn_of_rate(alarm, accepted_rate(recipe, negatives=bool(others)))

    model = Model(
        channels=first.channels,
        sample_rate_hz=first.rate_hz,
        microvolts_per_count=first.microvolts_per_count,
        encoder=encoder,
        layers=layers,
        reset=recipe.reset,
        overflow=recipe.overflow,
        window=chosen.window,
        loads_window=bool(everyday) or recipe.window is None,
        alarm_threshold=int(alarm.threshold),
        release_threshold=_release(alarm),
        float_layers=float_layers,
        provenance={
            "version": __version__,
            "records": [stream.name for stream in everything],
            "seed": recipe.seed,
            "preset": recipe.name,
            "recipe": asdict(recipe),
            "float_alarm_threshold": float_threshold,
            "float_release_threshold": _release(float_alarm),
            "quantization": quantization.to_json(),
            "signal": signal_profile(everything),
            "negatives": {
                "recordings": len(others),
                "hours": round(sum(len(s.samples) for s in others) / first.rate_hz / 3600, 3),
                "synthetic": bool(others) and not negatives,
            },
        },
    )
    if everyday:
        check_quiet(model)
    return Training(model, quantization, alarm, float_threshold, fit, (), _release(float_alarm))


def float_spikes(model: Model, samples: ArrayLike) -> NDArray[np.bool_]:
    """The output spikes of the float network that a model came from, starting from a reset.

    Args:
        model: A model with `float_layers`.
        samples: Counts without a gap, steps x channels.
    """
    if model.float_layers is None:
        raise InputError("the model holds no float weights")
    encoding, network = Encoding(model.encoder), FloatNetwork(model.float_layers, model.reset)
    counts = check_samples(model, samples)
    spikes = np.zeros(len(counts), np.bool_)
    for block in walk([counts]):
        spikes[block.steps] = network.run_active(encoding.run(block.samples))[:, 0]
    return spikes


def _windows(spans: Sequence[Span], recipe: Recipe, *, real: bool) -> list[int]:
    """Those to choose from. One that outlasts the median seizure would hide the shorter half.

    Only `real` everyday EEG can show that the shortest is safe: synthetic signal is too tame.
    """
    if recipe.window is not None:
        return [recipe.window]
    typical = np.median([len(span) for span in spans if span.seizure])
    fitting = [window for window in WINDOWS if window <= max(typical, WINDOWS[0])]
    return fitting if real else fitting[1:] or fitting


def _release(alarm: Alarm) -> int | None:
    return None if alarm.release is None else int(alarm.release)


def _warn_of_rate(alarm: Alarm, accepted: float | None) -> None:
    if accepted is not None and (rate := alarm.false_alarms_per_hour or 0) > accepted:
        warn(
            f"the training signal raises {rate:.2g} false alarms an hour, not the {accepted:g} "
            "accepted, since a higher threshold would lose the seizures"
        )


def _check_streams(streams: Sequence[Stream], recipe: Recipe) -> None:
    if not streams:
        raise InputError("there is no recording to train on")
    for stream in streams:
        if stream.seizures is None:
            raise InputError(f"{stream.name} has no labels, so it cannot be trained on")
        if stream.samples.dtype != np.int16 or stream.samples.shape[1:] != (len(stream.channels),):
            raise InputError(f"{stream.name}: expected 16-bit counts, steps x channels")
        for field in ("channels", "rate_hz", "microvolts_per_count"):
            own, first = getattr(stream, field), getattr(streams[0], field)
            if own != first:
                raise InputError(
                    f"{stream.name} has {field} {own}, but {streams[0].name} has {first}; "
                    "read all of them alike, as train_on_records does"
                )


def _training_window(spans: Sequence[Span], recipe: Recipe) -> int:
    """The recipe's, or less where most seizures, or all normal stretches, are shorter."""
    normal, seizures = by_class(spans, MIN_TRAINING_WINDOW)
    for group, lacking in ((seizures, "seizure"), (normal, "seizure-free signal")):
        if not group:
            raise InputError(
                f"the training records hold no {lacking} (of {MIN_TRAINING_WINDOW} steps or "
                "more); add a record that does, or check the labels with `ictus inspect`"
            )
    typical = sorted(map(len, seizures))[(len(seizures) - 1) // 2]
    return min(recipe.training_window, typical, max(map(len, normal)))


def _fit(
    spans: list[Span],
    held: list[Span],
    negatives: list[Stream],
    everyday: Everyday | None,
    encoder: Encoder,
    window: int,
    recipe: Recipe,
) -> tuple[tuple[FloatLayer, ...], "Fit"]:
    from ictus.train.fit import fit
    from ictus.train.network import SpikingNetwork

    rng = np.random.default_rng([recipe.seed, 1])
    spans, validation = [span for span in spans if len(span) >= window], None
    if not everyday:
        spans = thin(spans, MAX_STEPS)
    if recipe.patience is not None:
        rest = spans
        if not all(by_class(held, window)):
            rest, held = set_aside(spans + held, window, rng)
        if all(by_class(held, window)):
            spans, validation = rest, Examples(thin(held, MAX_STEPS), encoder, window)
        else:
            warn("too little signal to set some aside for validation; the last network is kept")
    network = SpikingNetwork(
        (encoder.inputs, *recipe.hidden, 1),
        decay=recipe.decay,
        bias=recipe.bias,
        learn_decay=recipe.learn_decay,
        reset=recipe.reset,
        overflow=recipe.overflow,
        seed=recipe.seed,
    )
    others = thin(by_class(find_spans(negatives), window)[0], _MAX_NEGATIVE_STEPS)
    if negatives and not others:
        raise InputError(f"no negative is as long as a training window, {window} steps")
    examples: Examples | VariedExamples
    if everyday and isinstance(encoder, BandsEncoder):
        examples = everyday.examples(spans, others, encoder, window, rng)
    elif others:
        examples = ExamplesWithNegatives(spans, others, encoder, window, recipe.gains, rng)
    else:
        examples = Examples(spans, encoder, window, recipe.gains)
    result = fit(network, examples, validation, recipe, rng)
    return network.float_layers(), result
