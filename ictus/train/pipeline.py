"""From labelled streams to a model: calibrate, fit, quantize, choose the alarm."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus import __version__
from ictus.eeg.stream import Stream
from ictus.errors import CheckFailed, InputError, warn
from ictus.golden import FloatLayer, Layer, Model, Network, widths
from ictus.golden.detector import check_samples
from ictus.golden.encoders import Encoder
from ictus.quant import FloatNetwork, Quantization
from ictus.quant.comparison import SideBySide
from ictus.quant.rounding import quantize_narrow
from ictus.run.engine import Encoding, walk
from ictus.run.suitability import signal_profile
from ictus.train.alarm import check_quiet, choose_alarm
from ictus.train.calibration import calibrate
from ictus.train.channels import warn_if_faint
from ictus.train.data import TrainingData
from ictus.train.examples import Examples, ExamplesWithNegatives
from ictus.train.mining import OnlineExamples
from ictus.train.negatives import Negatives
from ictus.train.recipe import Recipe, channels_to_choose
from ictus.train.spans import MAX_STEPS, by_class, set_aside, thin
from ictus.train.threshold import Alarm

if TYPE_CHECKING:
    from ictus.train.fit import Fit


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
        CheckFailed: If the trained network is silent or always fires, or if with `check_quiet` it
            raises the alarm on a flat line or on quiet input.
    """
    return train_on(TrainingData(streams, validation or (), negatives, recipe or Recipe()))


def train_on(data: TrainingData) -> Training:
    recipe, first = data.recipe, data.patient[0]
    encoder = calibrate(data.spans, recipe, first.rate_hz, first.channels)
    if encoder.inputs > widths.MAX_INPUTS:
        raise InputError(
            f"{encoder.channels} channels give {encoder.inputs} inputs, and the hardware takes "
            f"{widths.MAX_INPUTS}; use fewer channels or levels"
        )
    if recipe.least_separation and not channels_to_choose(recipe.channels):
        warn_if_faint(data.patient, data.negatives, recipe)
    for attempt in range(recipe.retries):
        with suppress(CheckFailed):
            return _attempt(data, encoder, attempt)
    try:
        return _attempt(data, encoder, recipe.retries)
    except CheckFailed as error:
        tries = f", from each of {recipe.retries + 1} starts" if recipe.retries else ""
        raise CheckFailed(f"{error}{tries}. Another --seed gives another start") from None


def _attempt(data: TrainingData, encoder: Encoder, attempt: int) -> Training:
    recipe, first, negatives = data.recipe, data.patient[0], data.negatives
    float_layers, layers, fit = _fit(data, encoder, attempt)
    networks = SideBySide(float_layers, Network(layers, recipe.reset, recipe.overflow))
    window, alarm, float_alarm = choose_alarm(data, encoder, networks)
    quantization, float_threshold = networks.result(), int(float_alarm.threshold)
    model = Model(
        channels=first.channels,
        sample_rate_hz=first.rate_hz,
        microvolts_per_count=first.microvolts_per_count,
        encoder=encoder,
        layers=layers,
        reset=recipe.reset,
        overflow=recipe.overflow,
        window=window,
        loads_window=recipe.loads_window or recipe.window is None,
        alarms_early=recipe.alarms_early,
        alarm_threshold=int(alarm.threshold),
        release_threshold=_release(alarm),
        float_layers=float_layers,
        provenance={
            "version": __version__,
            "records": [stream.name for stream in data.patient],
            "seed": recipe.seed,
            "attempts": attempt + 1,
            "preset": recipe.name,
            "recipe": asdict(recipe),
            "float_alarm_threshold": float_threshold,
            "float_release_threshold": _release(float_alarm),
            "quantization": quantization.to_json(),
            "signal": signal_profile(data.patient),
            "trained_against": {"records": [x.name for x in negatives if data.given_negatives]},
            "negatives": {
                "recordings": len(negatives),
                "hours": round(sum(each.steps for each in negatives) / first.rate_hz / 3600, 3),
                "synthetic": bool(negatives) and not data.given_negatives,
            },
        },
    )
    if recipe.check_quiet:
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


def _release(alarm: Alarm) -> int | None:
    return None if alarm.release is None else int(alarm.release)


def _fit(
    data: TrainingData, encoder: Encoder, attempt: int
) -> tuple[tuple[FloatLayer, ...], tuple[Layer, ...], "Fit"]:
    from ictus.train.fit import fit
    from ictus.train.network import SpikingNetwork

    # Far from the seeds that a user would try next.
    recipe, seed = data.recipe, data.recipe.seed + (attempt << 32)
    shift = min(widths.SHIFT_DECAYS, key=lambda x: (abs(x - recipe.decay * widths.DECAY_ONE), x))
    network = SpikingNetwork(
        (encoder.inputs, *recipe.hidden, 1),
        decay=shift / widths.DECAY_ONE if recipe.shift_leak else recipe.decay,
        bias=recipe.bias,
        learn_decay=recipe.learn_decay and not recipe.shift_leak,
        reset=recipe.reset,
        overflow=recipe.overflow,
        spike_penalty=recipe.spike_penalty,
        seed=seed,
    )

    def rounded(layers: Sequence[FloatLayer]) -> tuple[Layer, ...]:
        bits = recipe.weight_bits, recipe.membrane_bits
        return quantize_narrow(layers, encoder, recipe.reset, *bits)

    rng = np.random.default_rng([seed, 1])
    result = fit(network, *_examples(data, encoder, rng), recipe, rng, rounded)
    return network.float_layers(), rounded(network.float_layers()), result


def _examples(
    data: TrainingData, encoder: Encoder, rng: np.random.Generator
) -> tuple[Examples | OnlineExamples, Examples | None]:
    """Those to train on, and those to validate on if the recipe stops early."""
    recipe, window, held = data.recipe, data.window, data.validation_spans
    online = recipe.augmentation == "online"
    spans, validation = [span for span in data.spans if len(span) >= window], None
    spans = spans if online else thin(spans, MAX_STEPS)
    if recipe.patience is not None:
        rest = spans
        if not all(by_class(held, window)):
            rest, held = set_aside(spans + held, window, rng)
        if all(by_class(held, window)):
            spans, validation = rest, Examples(thin(held, MAX_STEPS), encoder, window)
        else:
            warn("too little signal to set some aside for validation; the last network is kept")
    if online:
        return OnlineExamples(data, spans, encoder), validation
    if not data.negatives:
        return Examples(spans, encoder, window, recipe.gains), validation
    negatives = data.negative_spans(), data.negative_gains()
    return ExamplesWithNegatives(spans, *negatives, encoder, window, recipe, rng), validation
