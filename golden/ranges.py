"""The widths that a model provably needs, whatever its input. Narrow hardware is built to them."""

from collections.abc import Sequence

import numpy as np

from ictus.golden.encoders import Encoder
from ictus.golden.encoders.base import sum_limits
from ictus.golden.layer import Layer, LayerReset, Reset
from ictus.golden.model import Model
from ictus.golden.neurons import Integers, leak
from ictus.golden.widths import MEMBRANE_BITS, LayerWidths, Widths


def model_widths(model: Model) -> Widths:
    return tuple(
        layer_widths(layer, model.reset, None if n else model.encoder)
        for n, layer in enumerate(model.layers)
    )


def layer_widths(layer: Layer, reset: Reset, encoder: Encoder | None = None) -> LayerWidths:
    """Of SYNtzulu's neuron. The `encoder` before it limits which inputs spike at once."""
    weights, bias = layer.weights.astype(np.int64), layer.bias_or_zeros.astype(np.int64)
    least, most = encoder.sum_limits(weights) if encoder else sum_limits(weights)
    currents = int((least + bias).min()), int((most + bias).max())
    decay, threshold = (int(layer.each(name)[0]) for name in ("decay", "threshold"))
    neuron = (*currents, decay, threshold, layer.reset_within(reset))
    enough = (bits for bits in range(2, MEMBRANE_BITS + 1) if _never_leaves(bits, *neuron))
    return LayerWidths(
        weight_bits=_signed_bits(weights, bias),
        sum_bits=_signed_bits(least, most),
        membrane_bits=next(enough, None),
        decay=decay,
    )


def widest(models: Sequence[Model]) -> Widths:
    """The narrowest that hold each of these models of one topology."""
    return tuple(map(LayerWidths.joined, *map(model_widths, models)))


def lack_of_width(model: Model, built: Widths) -> str | None:
    """Why hardware of these widths cannot run the model, if it cannot. None at all are wide."""
    for number, (needed, has) in enumerate(
        zip(model_widths(model) if built else (), built, strict=True)
    ):
        if has.joined(needed) != has:
            return f"layer {number} is built for {has}, but the model needs {needed}"
    return None


def _signed_bits(*arrays: Integers) -> int:
    return max(2, *(int(max(x.max(), ~x.min())).bit_length() + 1 for x in arrays))


def _never_leaves(
    bits: int, least: int, most: int, decay: int, threshold: int, reset: LayerReset
) -> bool:
    """By induction: if every charge so far had these bits, so has the next.

    A larger membrane never leaks to less, so only the ends of each range need trying.
    """
    bottom, top = -1 << bits - 1, (1 << bits - 1) - 1
    after_spike = {"subtract": top - threshold, "zero": 0}.get(reset, top)
    highest = max(0, threshold - 1, after_spike)
    late = reset in ("subtract-late", "zero-late")
    charges = [leak(bottom, decay) + least, leak(threshold - 1 if late else highest, decay) + most]
    if reset == "subtract-late":
        charges += [leak(threshold, decay) + least - threshold, leak(top, decay) + most - threshold]
    return all(bottom <= value <= top for value in (threshold, highest, *charges))
