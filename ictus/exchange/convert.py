"""A source network as a model: the cheapest rounding that is faithful, or a refusal."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from ictus import __version__
from ictus.errors import CheckFailed, InputError
from ictus.exchange import agreement
from ictus.exchange.agreement import LayerAgreement, Outcome, Probe, Reference
from ictus.exchange.source import Source, with_readout
from ictus.golden import FloatLayer, Layer, Model, Network, SpikeEncoder, widths
from ictus.golden.layer import Reset
from ictus.quant.float_network import reset_of, run_trials
from ictus.quant.rounding import Rounded, round_plain, round_shifted

Rounding = Literal["auto", "plain", "shift", "per-neuron"]

_CLEARLY_BETTER = 0.03
"""By how much the worst layer must agree better, for a rounding to be worth its cells."""
_WORTH_A_BIT = 0.005
"""And a layer, for another fraction bit to be worth half its membranes' range."""


@dataclass(frozen=True)
class Imported:
    """A model, and how it compares with the source network on the same input."""

    model: Model
    """The 8-bit network. Its input is spikes."""
    steps: int
    """Of all the trials that were compared."""
    agreement: float
    """The share of steps and outputs at which both spike, or neither does. Silence raises it, so
    judge by `layers`. For outputs that do not fire, it is the agreement of their membranes."""
    source_spikes: int
    """Of the source's last layer."""
    model_spikes: int
    """Of the model's last layer."""
    overflows: int
    """Updates, in all layers, that left the 16 bits."""
    synthetic_input: bool
    """Whether the input was random."""
    notes: tuple[str, ...] = ()
    """What was assumed, and what could not be converted exactly."""
    layers: tuple[LayerAgreement, ...] = ()
    """Each layer beside the source's."""
    trials: int = 1
    """How many were compared, each from a reset."""
    same_class: float | None = None
    """Of the trials with any output, the share in which the same output is highest."""
    rounding: str | None = None
    """The one that was used. None for a graph that was already in integers."""

    def to_json(self) -> dict[str, Any]:
        """The figures, and the model's `sizes` and `reset`."""
        figures = {name: value for name, value in vars(self).items() if name != "model"}
        figures["layers"] = [asdict(layer) for layer in self.layers]
        return {"sizes": self.model.sizes, "reset": self.model.reset, **figures}


class _Attempt(NamedTuple):
    rounding: str
    network: Network
    outcome: Outcome


def convert(source: Source, spikes: Probe, rounding: str, force: bool) -> Imported:
    """The model, with spikes as its input and an alarm that is never on."""
    if rounding not in get_args(Rounding):
        raise InputError(f"rounding is {rounding!r}; expected {', '.join(get_args(Rounding))}")
    source = with_readout(source)
    _check(source)
    expected = agreement.reference(source, spikes)
    kinds = get_args(Rounding)[1:] if rounding == "auto" else (rounding,)
    chosen, why = _choose([_attempt(source, expected, kind) for kind in kinds])
    notes = [*source.notes, *expected.notes, *why]
    for problem, refuse in _problems(source, expected, chosen, rounding):
        if refuse and not force:
            raise CheckFailed(f"{problem}. To import it all the same, give --force (force=True)")
        notes.append(problem)
    inputs = chosen.network.sizes[0]
    model = Model(
        channels=tuple(f"in{n}" for n in range(inputs)),
        sample_rate_hz=source.rate_hz,
        microvolts_per_count=1,
        encoder=SpikeEncoder(width=inputs),
        layers=chosen.network.layers,
        reset=chosen.network.reset,
        alarm_threshold=Model.window + 1,
        float_layers=source.floats,
        provenance={"imported_from": source.origin, "version": __version__},
    )
    return replace(report(model, expected, chosen.outcome, notes), rounding=chosen.rounding)


def report(model: Model, expected: Reference, outcome: Outcome, notes: list[str]) -> Imported:
    steps, trials, _ = expected.spikes.shape
    return Imported(
        model=model,
        steps=steps * trials,
        agreement=outcome.same_outputs,
        source_spikes=outcome.layers[-1].source_spikes,
        model_spikes=outcome.layers[-1].model_spikes,
        overflows=sum(layer.overflows for layer in outcome.layers),
        synthetic_input=expected.synthetic,
        notes=tuple(notes),
        layers=tuple(outcome.layers),
        trials=trials,
        same_class=outcome.same_class,
    )


def _check(source: Source) -> None:
    if len(source.layers) > widths.MAX_LAYERS:
        raise InputError(f"it has {len(source.layers)} layers; the limit is {widths.MAX_LAYERS}")
    for name, layer in zip(source.names, source.layers[:-1], strict=False):
        if not layer.fires:
            raise InputError(
                f"{name} does not fire, and the hardware passes only spikes between layers; "
                "only the last layer can be without a threshold"
            )


def _attempt(source: Source, expected: Reference, rounding: str) -> _Attempt:
    rounded = [_round(source, expected, n, rounding) for n in range(len(source.layers))]
    reset: Reset = "zero" if reset_of(source.layers[0]).startswith("zero") else "subtract"
    # A layer names its reset only where it must, so that older releases can still read the model.
    layers = [replace(x, reset=None) if x.reset == reset else x for x, _ in rounded]
    network = Network(layers, reset)
    outcome = agreement.measure(source, expected, network, rounded[-1].scale)
    return _Attempt(rounding, network, outcome)


def _round(source: Source, expected: Reference, n: int, rounding: str) -> Rounded:
    """Go from one way of rounding layer `n` to the next for as long as it agrees better."""
    ways = _ways(source.layers[n], expected.traces[n].reach, source.above, rounding)
    try:
        best = next(ways)
    except InputError as error:
        raise InputError(f"{source.names[n]}: {error}") from error
    if reset_of(source.layers[n]) == "none":
        return best
    found = agreement.measure_alone(expected, n, best.layer)
    for other in ways:
        before, found = found, agreement.measure_alone(expected, n, other.layer)
        if found <= before + (0 if rounding == "plain" else _WORTH_A_BIT):
            break
        best = other
    return best


def _ways(layer: FloatLayer, reach: ArrayLike, above: bool, rounding: str) -> Iterator[Rounded]:
    if rounding == "plain":
        yield round_plain(layer, reach, above=above)
        # A count more on the threshold settles ties, but adds to what the rounded leak loses.
        yield round_plain(layer, reach)
        return
    # A membrane that saturates far below its threshold often does less harm than a coarse one.
    for finer in range(widths.MAX_SHIFT + 1):
        yield round_shifted(
            layer, reach, above=above, per_neuron=rounding == "per-neuron", finer=finer
        )


def _choose(attempts: list[_Attempt]) -> tuple[_Attempt, list[str]]:
    """The first, and so the cheapest, that no other clearly beats; and a note of why."""
    plain = attempts[0]
    if len(attempts) > 1 and any(layer.extras for layer in plain.network.layers):
        attempts = attempts[1:]  # it needs the larger datapath anyway, where a shift costs little
    best = max(attempt.outcome.worst for attempt in attempts)
    chosen = next(x for x in attempts if x.outcome.worst >= best - _CLEARLY_BETTER)
    note = (
        f"{chosen.rounding} rounding needs the larger datapath; with --rounding plain the worst "
        f"layer agrees by {plain.outcome.worst:.1%}, and not {chosen.outcome.worst:.1%}"
    )
    return chosen, [note] * (attempts[0] is plain and chosen is not plain)


def _problems(
    source: Source, expected: Reference, chosen: _Attempt, rounding: str
) -> list[tuple[str, bool]]:
    """Each in words, and whether it is cause to refuse."""
    problems = [silent] if (silent := agreement.silence(source, expected)) else []
    layers = chosen.outcome.layers
    for least in (agreement.REFUSE_BELOW, agreement.NOTE_BELOW):
        if (n := agreement.first_below(layers, least)) is not None:
            found = layers[n]
            silenced = found.source_spikes and not found.model_spikes
            fault = "is silent in 8 bits" if silenced else f"agrees by only {found.agreement:.1%}"
            spikes = f", with {found.model_spikes} spikes for the source's {found.source_spikes}"
            spikes *= bool(found.model_spikes or found.source_spikes)
            cause = _cause(source, expected, n, found, chosen.network.layers[n])
            cause += ", or try --rounding auto" * (rounding != "auto")
            cause += ", or compare on real input (--spikes)" * expected.synthetic
            refuse = least == agreement.REFUSE_BELOW
            return [*problems, (f"{found.name} {fault}{spikes}: {cause}", refuse)]
    return problems


def _cause(source: Source, expected: Reference, n: int, found: LayerAgreement, ours: Layer) -> str:
    unrounded = run_trials(source.floats[: n + 1], expected.spikes)[n].spikes.sum()
    if abs(unrounded - found.source_spikes) > (1 - agreement.NOTE_BELOW) * found.source_spikes:
        if source.bursts:
            return (
                "the source's neurons fire several times in a step, and the hardware's once; "
                "train it with at most one spike a step"
            )
        return (
            "even without rounding, the hardware's neuron differs from the source's; "
            "train it with snnTorch's default reset_delay=True"
        )
    weights = abs(source.layers[n].weights)
    lost = np.mean(ours.weights[weights > 0] == 0) if weights.any() else 0
    if lost > 1 - agreement.REFUSE_BELOW:
        return (
            f"{lost:.0%} of its weights round to 0 beside the largest, {weights.max():.3g}; "
            "train it with the weights clipped"
        )
    if found.overflows:
        return f"its membranes leave 16 bits {found.overflows} times; train it with more leak"
    return "it is sensitive to the rounding of its weights; train it with 8-bit weights"
