"""Float layers to the hardware's integers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus.errors import CheckFailed, InputError
from ictus.golden import widths
from ictus.golden.encoders import Encoder
from ictus.golden.layer import FloatLayer, FloatPerNeuron, Layer, Reset
from ictus.golden.ranges import layer_widths
from ictus.quant.float_network import reset_of

Floats = NDArray[np.float64]

MAX_THRESHOLD = 1 << widths.MEMBRANE_BITS - 3  # leaves the membrane room for 4 thresholds
_FINE_THRESHOLD = 128
"""In counts. Each step's leak is rounded to a whole count, which spoils a smaller threshold."""
_HEADROOM = 2
"""The membrane has room for this many times the largest value that was seen."""
_SAME = 1e-6
"""Values this near, relative to their size, differ only by the rounding of 32-bit floats."""


class Rounded(NamedTuple):
    layer: Layer
    scale: Floats
    """For each neuron, the counts of its membrane to 1.0 of the float layer's."""


def layer_scale(
    largest: float, threshold: float, weight_bits: int, most_threshold: int = MAX_THRESHOLD
) -> tuple[float, int]:
    """The factor for a layer whose largest weight or bias is `largest`, and its new threshold.

    A neuron's spikes do not change when weights, bias and threshold grow together. The factor is
    the greatest that keeps the weights in their bits and makes the threshold a whole number.
    """
    most = ((1 << weight_bits - 1) - 1) / largest if largest else math.inf
    if threshold == 0:
        return (most if largest else 1.0), 0
    whole = int(min(most * abs(threshold), most_threshold))
    if whole == 0:  # the threshold is finer than one step of the weights
        return most, int(threshold > 0)
    return whole / abs(threshold), whole if threshold > 0 else -whole


def quantize(
    float_layers: Sequence[FloatLayer], *, weight_bits: int = widths.WEIGHT_BITS
) -> tuple[Layer, ...]:
    """Round each layer at a scale of its own. No weight is clipped, and no layer gets a shift.

    Args:
        float_layers: From the inputs to the outputs.
        weight_bits: From 2 to 8. Only narrow hardware stores fewer than 8.
    """
    if not 2 <= weight_bits <= widths.WEIGHT_BITS:
        raise InputError(f"weight_bits is {weight_bits}; expected 2 to {widths.WEIGHT_BITS}")
    layers = []
    for index, layer in enumerate(float_layers):
        try:
            layers.append(round_plain(layer, weight_bits=weight_bits).layer)
        except InputError as error:
            raise InputError(f"layer {index}: {error}") from error
    return tuple(layers)


def quantize_narrow(
    float_layers: Sequence[FloatLayer],
    encoder: Encoder,
    reset: Reset,
    weight_bits: int,
    membrane_bits: int | None,
) -> tuple[Layer, ...]:
    """As `quantize`, at the finest scales at which no input takes a membrane past its bits."""
    layers = list(quantize(float_layers, weight_bits=weight_bits))
    if membrane_bits is None:
        return tuple(layers)
    for n, given in enumerate(float_layers):
        before = None if n else encoder
        while (layer_widths(layers[n], reset, before).membrane_bits or math.inf) > membrane_bits:
            if not (lower := int(layers[n].each("threshold")[0]) * 15 // 16):
                raise CheckFailed(
                    f"at no scale does layer {n} keep to membrane_bits={membrane_bits}; "
                    "give it more bits, or a lower decay"
                )
            layers[n] = round_plain(given, weight_bits=weight_bits, most_threshold=lower).layer
    return tuple(layers)


def round_plain(
    layer: FloatLayer,
    reach: ArrayLike = 0,
    *,
    above: bool = False,
    weight_bits: int = widths.WEIGHT_BITS,
    most_threshold: int = MAX_THRESHOLD,
) -> Rounded:
    """A count of the membrane is a count of the weights, as in SYNtzulu.

    `reach` is the largest membrane or current to expect of each neuron. With `above`, the float
    layer fires above its threshold, and not at it.
    """
    _check(layer)
    gain = _evening(layer)
    sizes = np.maximum(abs(_rows(layer)).max(axis=1, initial=0), abs(_each(layer, layer.bias)))
    largest = float((sizes * gain).max(initial=0))
    thresholds = _each(layer, layer.threshold) * gain
    if reset_of(layer) != "none" and np.ptp(thresholds) <= _SAME * abs(thresholds).max():
        scale, whole = layer_scale(largest, float(thresholds.max()), weight_bits, most_threshold)
        rounded = _round(layer, scale * gain, None, above)
        exact = math.isclose(whole, scale * thresholds.max())
        return rounded._replace(layer=replace(rounded.layer, threshold=whole + (above and exact)))
    scale = layer_scale(largest, 0, weight_bits)[0]
    return _round(layer, min(scale, (_limit(layer, reach) / gain).min()) * gain, None, above)


def round_shifted(
    layer: FloatLayer,
    reach: ArrayLike,
    *,
    above: bool = False,
    per_neuron: bool = False,
    finer: int = 0,
) -> Rounded:
    """As `round_plain`, but the membrane gets as many fraction bits as `reach` leaves room for.

    It gets more, and may then saturate, where the threshold would be coarse; and `finer` more yet.
    With `per_neuron` each neuron has a scale of its own, and so a threshold of its own. A layer
    that never resets keeps one scale, since its membranes are compared with each other.
    """
    _check(layer)
    rows, limit, resets = _rows(layer), _limit(layer, reach), reset_of(layer) != "none"
    gain, per_neuron = _evening(layer), per_neuron and resets
    if per_neuron:
        scale = np.minimum([_weight_scale(row) for row in rows], limit)
    else:
        scale = min(_weight_scale(rows * gain[:, None]), (limit / gain).min()) * gain
    room = np.minimum(limit, _room(_HEADROOM * _each(layer, reach))) / scale
    bits = np.floor(np.log2(room.min()))
    if resets and (threshold := np.median(abs(_each(layer, layer.threshold)) * scale)):
        bits = max(bits, np.ceil(np.log2(_FINE_THRESHOLD / threshold)), 0) + finer
    if not per_neuron:
        bits = min(bits, np.floor(np.log2((limit / scale).min())))
    shift = int(np.clip(bits, 0, widths.MAX_SHIFT))
    return _round(layer, np.minimum(scale, limit / 2**shift) if per_neuron else scale, shift, above)


def _check(layer: FloatLayer) -> None:
    parts = (layer.weights, layer.recurrent, layer.bias, layer.threshold, layer.start)
    decays = {"decay": layer.decay, "current's decay": layer.current_decay}
    if not all(np.isfinite(x).all() for x in (*parts, *decays.values()) if x is not None):
        raise InputError("a weight, the bias, the decay or the threshold is not a finite number")
    if not layer.weights.size:
        raise InputError(f"the weights have shape {layer.weights.shape}; expected some neurons")
    for name, values in decays.items():
        for decay in _each(layer, values):
            if not 0 <= round(decay * widths.DECAY_ONE) <= widths.DECAY_MAX:
                most = widths.DECAY_MAX / widths.DECAY_ONE
                raise InputError(f"the {name} is {decay:g}; the hardware takes 0 to {most:.4f}")


def _each(layer: FloatLayer, values: ArrayLike | None) -> Floats:
    array = np.asarray(0 if values is None else values, np.float64)
    if array.shape not in ((), (len(layer.weights),)):
        raise InputError(f"{array.size} values are given for {len(layer.weights)} neurons")
    return np.broadcast_to(array, len(layer.weights))


def _rows(layer: FloatLayer) -> Floats:
    """All of each neuron's weights."""
    tables = [table for table in (layer.weights, layer.recurrent) if table is not None]
    return np.hstack(tables).astype(np.float64)


def _evening(layer: FloatLayer) -> Floats:
    """For each neuron, the factor that gives the whole layer one threshold, where one can."""
    thresholds = _each(layer, layer.threshold)
    if reset_of(layer) == "none" or thresholds.min() <= 0:
        return np.ones(len(thresholds))
    return np.asarray(thresholds.max() / thresholds)


def _room(sizes: Floats) -> Floats:
    """The scale at which these just fit a membrane."""
    return np.asarray(widths.MEMBRANE_MAX / np.maximum(abs(sizes), 1e-30))


def _limit(layer: FloatLayer, reach: ArrayLike) -> Floats:
    """For each neuron, the scale past which it is better to give up bits of the weights."""
    if reset_of(layer) == "none":
        held = _HEADROOM * _each(layer, reach)
    else:
        held = _each(layer, layer.threshold) * widths.MEMBRANE_MAX / MAX_THRESHOLD
    stored = (held, _each(layer, layer.bias), _each(layer, layer.start))
    return _room(np.abs(stored).max(axis=0))


def _weight_scale(weights: Floats) -> float:
    """The greatest that fits 8 bits, or a smaller one at which no weight needs rounding."""
    largest = float(abs(weights).max())
    if not largest:
        return math.inf
    sizes = np.unique(abs(weights)) / largest
    top = -widths.WEIGHT_MIN if weights.max() < largest else widths.WEIGHT_MAX
    for whole in range(top, top // 2, -1) if len(sizes) <= top + 1 else ():
        if np.allclose(sizes * whole, np.rint(sizes * whole), rtol=0, atol=top * _SAME):
            return whole / largest
    return widths.WEIGHT_MAX / largest


def _round(layer: FloatLayer, scale: Floats, shift: int | None, above: bool) -> Rounded:
    def table(weights: NDArray[np.float32]) -> Floats:
        return np.rint(weights * scale[:, None])

    def whole(values: Any, factor: Any) -> Any:
        return None if values is None else one_or_each(np.rint(_each(layer, values) * factor))

    counts = scale * 2 ** (shift or 0)
    exact = _each(layer, layer.threshold) * counts
    margin = _SAME * abs(exact)
    threshold = np.floor(exact + margin) + 1 if above else np.ceil(exact - margin)
    threshold = np.clip(threshold, widths.MEMBRANE_MIN, widths.MEMBRANE_MAX) * layer.fires
    rounded = Layer(
        table(layer.weights),
        whole(layer.decay, widths.DECAY_ONE),
        one_or_each(threshold),
        None if layer.bias is None else np.rint(layer.bias * counts),
        shift=shift,
        recurrent=None if layer.recurrent is None else table(layer.recurrent),
        current_decay=whole(layer.current_decay, widths.DECAY_ONE),
        start=whole(layer.start, counts),
        reset=layer.reset,
        fires=layer.fires,
    )
    return Rounded(rounded, counts)


def one_or_each(values: ArrayLike) -> FloatPerNeuron:
    """One value costs less hardware than a table of them."""
    flat = np.ravel(values)
    return tuple(flat.tolist()) if np.ptp(flat) else float(flat[0])
