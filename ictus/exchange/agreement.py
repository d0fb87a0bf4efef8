"""An integer network beside its source: the input to compare on, the figures, and the verdict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus.exchange.source import Source, Spikes, can_fire
from ictus.golden import Layer, Network
from ictus.quant.comparison import stretch_counts
from ictus.quant.float_network import FloatTrace, reset_of
from ictus.run.trials import check_trials

Probe = ArrayLike | Callable[[int], ArrayLike] | None
"""Input spikes, or a function that gives them for a number of inputs."""

REFUSE_BELOW = 2 / 3
NOTE_BELOW = 0.9
MAX_STEPS = 20_000
"""Of all trials together. Past it, evenly spread trials stand for the rest."""

_RANDOM = (
    (64, np.repeat((0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4), 8)),
    (250, np.repeat((0.05, 0.2, 0.4, 0.6, 0.8, 1.0), 4)),
)
"""Steps, and each trial's share of inputs that spike. The second is for a quiet source."""
_QUIET_SPIKES = 100
_FULL_WEIGHT_SPIKES = 100
"""A trial counts as this many spikes at most, so that busy trials do not hide quiet ones."""
_CHANCE_SPIKES = 10
"""A difference of so few spikes can be the luck of a few membranes at their threshold."""


@dataclass(frozen=True)
class LayerAgreement:
    """One layer of the model beside the source's. Each is fed by its own layer before."""

    name: str
    """The layer's name in the source."""
    source_spikes: int
    """In all trials."""
    model_spikes: int
    """In all trials."""
    agreement: float | None
    """For each neuron, trial and 256 steps, the smaller of the two spike counts; their sum, over
    that of the larger ones. A trial counts as 100 spikes at most. For an output that never resets,
    the same ratio of its membranes, if that is lower. None where both are silent."""
    same_step: float | None
    """Of the spikes that either gives, the share that both give in the same step."""
    overflows: int
    """Updates that left the 16 bits."""

    def __str__(self) -> str:
        found = "nothing to compare" if self.agreement is None else f"{self.agreement:.1%} agree"
        spikes = f"; {self.model_spikes} spikes for the source's {self.source_spikes}"
        return (
            f"{self.name}: {found}"
            + spikes * bool(self.model_spikes or self.source_spikes)
            + f"; {self.overflows} overflows" * bool(self.overflows)
        )


class Reference(NamedTuple):
    """The input, steps x trials x inputs, and what the source makes of it."""

    spikes: Spikes
    traces: list[FloatTrace]
    synthetic: bool
    notes: list[str]


class Outcome(NamedTuple):
    layers: list[LayerAgreement]
    same_outputs: float
    same_class: float | None

    @property
    def worst(self) -> float:
        return min((x.agreement for x in self.layers if x.agreement is not None), default=1.0)


def reference(source: Source, probe: Probe) -> Reference:
    """The source on the user's input, or on seeded random trials."""
    inputs = source.layers[0].weights.shape[1]
    if probe is not None:
        spikes = check_trials(probe(inputs) if callable(probe) else probe, None, inputs).x
        steps, trials, _ = spikes.shape
        spikes = spikes[:, :: -(-trials // max(1, MAX_STEPS // steps))]
        note = f"{spikes.shape[1]} of your {trials} trials, evenly spread, were compared"
        return Reference(spikes, source.run(spikes), False, [note] * (spikes.shape[1] < trials))
    notes: list[str] = []
    for steps, shares in _RANDOM:
        spikes = np.random.default_rng(0).random((steps, len(shares), inputs)) < shares[:, None]
        traces = source.run(spikes)
        quiet = [n for n in _firing(source) if traces[n].spikes.sum() < _QUIET_SPIKES]
        if notes or not quiet:
            break
        notes.append(
            f"sparse random input leaves {source.names[quiet[0]]} quiet in the source, "
            "so longer and denser trials were compared"
        )
    return Reference(spikes, traces, True, notes)


def _firing(source: Source) -> range:
    """The layers whose spikes matter: all but an output whose membranes are the result."""
    return range(len(source.layers) - (reset_of(source.layers[-1]) == "none"))


def measure(source: Source, expected: Reference, network: Network, scale: ArrayLike) -> Outcome:
    """`scale` is the last layer's membrane counts to 1.0 of the source's."""
    runs = [network.run(trial) for trial in expected.spikes.swapaxes(0, 1)]
    layers = []
    for n, (name, trace) in enumerate(zip(source.names, expected.traces, strict=True)):
        theirs, ours = trace.spikes.astype(np.int32), np.stack([x.spikes[n] for x in runs], axis=1)
        if n in _firing(source):
            agreement = _count_agreement(theirs, ours)
            scores = theirs.sum(axis=0), ours.sum(axis=0)
        else:
            membranes = np.stack([x.membranes[n] for x in runs], axis=1) / np.asarray(scale)
            agreement = _overlap(np.nan_to_num(trace.membranes), membranes)
            scores = trace.membranes[-1], membranes[-1]
            if max(theirs.sum(), ours.sum()) >= _QUIET_SPIKES:
                agreement = min(agreement or 0.0, _count_agreement(theirs, ours) or 0.0)
        spikes, overflows = (int(theirs.sum()), int(ours.sum())), sum(x.overflows[n] for x in runs)
        layers.append(LayerAgreement(name, *spikes, agreement, _overlap(theirs, ours), overflows))
    decided = scores[0].any(axis=1) | scores[1].any(axis=1)
    same = (scores[0].argmax(axis=1) == scores[1].argmax(axis=1))[decided]
    return Outcome(
        layers,
        float(np.mean(theirs == ours)) if source.layers[-1].fires else agreement or 0.0,
        float(same.mean()) if len(same) and network.sizes[-1] > 1 else None,
    )


def measure_alone(expected: Reference, n: int, layer: Layer) -> float:
    """How well `layer` agrees as layer `n`, when the source's own spikes feed it."""
    spikes, network = expected.traces[n - 1].spikes != 0 if n else expected.spikes, Network([layer])
    ours = np.stack([network.run(trial).spikes[0] for trial in spikes.swapaxes(0, 1)], axis=1)
    return _count_agreement(expected.traces[n].spikes.astype(np.int32), ours) or 0.0


def _count_agreement(theirs: NDArray[Any], ours: Spikes) -> float | None:
    counts = np.array([stretch_counts(theirs), stretch_counts(ours)])
    larger = counts.max(axis=0).sum(axis=-1, keepdims=True)
    return _overlap(*counts / np.maximum(larger / _FULL_WEIGHT_SPIKES, 1))


def _overlap(one: NDArray[Any], other: NDArray[Any]) -> float | None:
    """1 where they are the same. What is 0 in both counts for nothing."""
    larger = np.maximum(abs(one), abs(other)).sum(dtype=np.float64)
    return max(0.0, float(1 - abs(one - other).sum(dtype=np.float64) / larger)) if larger else None


def silence(source: Source, expected: Reference) -> tuple[str, bool] | None:
    """The source's first silent layer in words, and whether that is cause to refuse it."""
    n = next((n for n in _firing(source) if not expected.traces[n].spikes.any()), None)
    if n is None:
        return None
    name, cure = source.names[n], source.doubt or "check that its trained weights are loaded"
    if not can_fire(source.layers[n]):
        return f"{name} is silent: no input can bring it to its threshold; {cure}", True
    if not expected.synthetic:
        cure = f"give input that it fires on, or {cure}"
        return f"{name} is silent on your input, even before rounding; {cure}", True
    cure = "give real input as spikes (--spikes)" + f", or {cure}" * bool(source.doubt)
    return f"{name} is silent even on dense random input; {cure}", bool(source.doubt)


def first_below(layers: Sequence[LayerAgreement], least: float) -> int | None:
    """The first layer that agrees by less than `least`, and by more than chance."""
    for n, layer in enumerate(layers):
        if layer.agreement is None or layer.agreement >= least:
            continue
        spikes = sorted((layer.source_spikes, layer.model_spikes))
        if not layer.model_spikes or (1 - layer.agreement) * spikes[1] > _CHANCE_SPIKES:
            return n
    return None
