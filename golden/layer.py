"""What a layer is, in integers and in floats, with none of its arithmetic."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus.errors import InputError
from ictus.golden import widths

Reset = Literal["subtract", "zero"]
LayerReset = Literal["subtract", "zero", "subtract-late", "zero-late", "none"]
Overflow = Literal["saturate", "wrap"]
PerNeuron = int | tuple[int, ...]
"""One value for the whole layer, or one for each neuron."""
FloatPerNeuron = float | tuple[float, ...]

_BYTE = (widths.WEIGHT_MIN, widths.WEIGHT_MAX)
_WORD = (widths.MEMBRANE_MIN, widths.MEMBRANE_MAX)
NEURON_VALUES = {
    "decay": (0, widths.DECAY_MAX),
    "threshold": _WORD,
    "current_decay": (0, widths.DECAY_MAX),
    "start": _WORD,
}
"""The fields that are `PerNeuron`, with their ranges."""


def _integers(name: str, values: ArrayLike, dimensions: int, low: int, high: int) -> NDArray[Any]:
    shape = ("one integer", "a list of integers", "a table of integers, neurons x inputs")
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name}: the rows differ in length") from None
    if array.ndim != dimensions or array.dtype.kind not in "iuf":
        raise InputError(f"{name}: expected {shape[dimensions]} from {low} to {high}")
    wrong = (array < low) | (array > high) | (array != np.round(array))
    if wrong.any():
        raise InputError(f"{name}: {array[wrong][0]} is not an integer from {low} to {high}")
    return array


def integer(name: str, value: ArrayLike, low: int, high: int) -> int:
    return int(_integers(name, value, 0, low, high))


def _frozen(name: str, values: ArrayLike, dimensions: int, kind: type = np.int8) -> NDArray[Any]:
    limits = _BYTE if kind is np.int8 else _WORD
    copy: NDArray[Any] = _integers(name, values, dimensions, *limits).astype(kind, order="C")
    copy.flags.writeable = False
    return copy


def _per_neuron(name: str, values: ArrayLike, neurons: int) -> PerNeuron:
    if not isinstance(values, list | tuple) and np.ndim(values) == 0:
        return integer(name, values, *NEURON_VALUES[name])
    each = _integers(name, values, 1, *NEURON_VALUES[name])
    if len(each) != neurons:
        raise InputError(f"{name}: {len(each)} values for {neurons} neurons")
    return tuple(map(int, each))


def _check_choice(name: str, value: object, kind: Any) -> None:
    if value not in get_args(kind):
        raise InputError(f"{name} is {value!r}; expected {' or '.join(get_args(kind))}")


@dataclass(frozen=True, init=False, eq=False)
class Layer:
    """A dense layer of leaky integrate-and-fire neurons.

    `decay`, `threshold`, `current_decay` and `start` take one value, or one for each neuron.

    Args:
        weights: Signed 8-bit, neurons x inputs.
        decay: What a step leaves of the membrane, in 4096ths.
        threshold: A neuron fires when its membrane reaches this.
        bias: Added to each neuron at every step. It has 8 bits, or 16 with a `shift`.
        shift: A weight counts 2 ** `shift` times, which gives the membrane that many fraction bits.
        recurrent: Weights for the layer's own spikes of the step before, neurons x neurons.
        current_decay: Gives each neuron a synaptic current, of which a step leaves so many 4096ths.
        start: The membrane after a reset. None is 0.
        reset: What a spike does to the membrane, where that is not the network's `reset`.
        fires: False for a last layer whose membranes are the result.
    """

    weights: NDArray[np.int8]
    decay: PerNeuron
    threshold: PerNeuron
    bias: NDArray[np.int8] | NDArray[np.int16] | None
    shift: int | None
    recurrent: NDArray[np.int8] | None
    current_decay: PerNeuron | None
    start: PerNeuron | None
    reset: LayerReset | None
    fires: bool

    def __init__(
        self,
        weights: ArrayLike,
        decay: ArrayLike,
        threshold: ArrayLike,
        bias: ArrayLike | None = None,
        *,
        shift: int | None = None,
        recurrent: ArrayLike | None = None,
        current_decay: ArrayLike | None = None,
        start: ArrayLike | None = None,
        reset: LayerReset | None = None,
        fires: bool = True,
    ) -> None:
        bias_kind = np.int8 if shift is None else np.int16
        vars(self).update(
            weights=_frozen("weights", weights, 2),
            bias=None if bias is None else _frozen("bias", bias, 1, bias_kind),
            shift=None if shift is None else integer("shift", shift, 0, widths.MAX_SHIFT),
            recurrent=None if recurrent is None else _frozen("recurrent", recurrent, 2),
            reset=reset,
            fires=bool(fires),
        )
        neurons = integer("number of neurons", self.neurons, 1, widths.MAX_NEURONS)
        integer("number of inputs", self.inputs, 1, widths.MAX_INPUTS)
        for name, values in (("decay", decay), ("threshold", threshold)):
            vars(self)[name] = _per_neuron(name, values, neurons)
        for name, given in (("current_decay", current_decay), ("start", start)):
            vars(self)[name] = None if given is None else _per_neuron(name, given, neurons)
        if self.bias is not None and len(self.bias) != neurons:
            raise InputError(f"bias: {len(self.bias)} values for {neurons} neurons")
        if self.recurrent is not None and self.recurrent.shape != (neurons, neurons):
            raise InputError(f"recurrent: {self.recurrent.shape} weights for {neurons} neurons")
        if reset is not None:
            _check_choice("reset", reset, LayerReset)

    @property
    def neurons(self) -> int:
        """The number of its neurons."""
        return int(self.weights.shape[0])

    @property
    def inputs(self) -> int:
        """The number of its inputs."""
        return int(self.weights.shape[1])

    @property
    def sources(self) -> int:
        """The weights that one neuron has, recurrent ones included."""
        return self.inputs + (0 if self.recurrent is None else self.neurons)

    @property
    def bias_or_zeros(self) -> NDArray[np.int8] | NDArray[np.int16]:
        """Each neuron's bias, which is 0 in a layer without one."""
        return np.zeros(self.neurons, np.int8) if self.bias is None else self.bias

    @property
    def extras(self) -> tuple[str, ...]:
        """In words, what it has beyond SYNtzulu's neuron. Its own kind of reset is not listed."""
        optional = ("shift", "recurrent", "current_decay", "start")
        return (
            *(name for name in optional if getattr(self, name) is not None),
            *(f"each {name}" for name in NEURON_VALUES if isinstance(getattr(self, name), tuple)),
            *([] if self.fires else ["no spikes"]),
        )

    def each(self, name: str) -> NDArray[np.int64]:
        """A field's value for each neuron, or zeros if the layer lacks it.

        Args:
            name: `decay`, `threshold`, `current_decay` or `start`.
        """
        values = getattr(self, name)
        return np.full(self.neurons, 0 if values is None else values, np.int64)

    def reset_within(self, network: Reset) -> LayerReset:
        """The reset that applies to this layer.

        Args:
            network: The network's own reset.
        """
        return (self.reset or network) if self.fires else "none"

    def with_values(self, **values: ArrayLike) -> "Layer":
        """A layer with other values that needs the same hardware.

        Args:
            **values: New values by field. A field that this layer lacks stays out, and one that has
                a single value takes the first that is given.
        """
        changes: dict[str, Any] = {}
        for name, value in values.items():
            if name == "bias" or getattr(self, name) is not None:
                shape = (self.neurons,) if name == "bias" else np.shape(getattr(self, name))
                changes[name] = np.resize(value, shape)
        return replace(self, **changes)

    def _identity(self) -> tuple[object, ...]:
        values = (getattr(self, field.name) for field in fields(self))
        return tuple((x.shape, x.tobytes()) if isinstance(x, np.ndarray) else x for x in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layer) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())


def lively_layer(rng: np.random.Generator, inputs: int, neurons: int) -> Layer:
    """An untrained layer that fires now and then, for checking hardware."""
    bias = rng.integers(-20, 21, neurons)
    weights = rng.integers(-100, widths.WEIGHT_MAX + 1, (neurons, inputs))
    weights[0] = np.abs(weights[0])
    return Layer(weights, int(rng.integers(2500, 4000)), int(rng.integers(100, 400)), bias)


@dataclass(frozen=True, eq=False)
class FloatLayer:
    """The layer that a `Layer` was quantized from.

    Args:
        weights: Neurons x inputs.
        decay: A factor, so 1.0 means no leak. One value, or one for each neuron.
        threshold: One value, or one for each neuron.
        bias: Added to each neuron at every step.
        recurrent: As in `Layer`.
        current_decay: As in `Layer`, but a factor.
        start: As in `Layer`.
        reset: As in `Layer`.
        fires: As in `Layer`.
    """

    weights: NDArray[np.float32]
    decay: FloatPerNeuron
    threshold: FloatPerNeuron
    bias: NDArray[np.float32] | None = None
    _: KW_ONLY
    recurrent: NDArray[np.float32] | None = None
    current_decay: FloatPerNeuron | None = None
    start: FloatPerNeuron | None = None
    reset: LayerReset | None = None
    fires: bool = True


def check_network(layers: Sequence[Layer], reset: Reset, overflow: Overflow) -> None:
    """Refuse layers that do not join up, and arithmetic that does not exist."""
    integer("number of layers", len(layers), 1, widths.MAX_LAYERS)
    weights = sum(layer.neurons * layer.sources for layer in layers)
    integer("number of weights", weights, 1, widths.MAX_WEIGHTS)
    for index in range(1, len(layers)):
        if layers[index].inputs != layers[index - 1].neurons:
            raise InputError(
                f"layer {index} takes {layers[index].inputs} inputs, "
                f"but layer {index - 1} has {layers[index - 1].neurons} neurons"
            )
        if not layers[index - 1].fires:
            raise InputError(f"layer {index - 1} does not fire, so layer {index} has no input")
    _check_choice("reset", reset, Reset)
    _check_choice("overflow", overflow, Overflow)
