"""The Numba twin of `neurons`, for long records. It takes eight neurons at a time."""

import numba
import numpy as np
from numpy.typing import NDArray

from ictus.golden.encoders.base import Active
from ictus.golden.layer import Layer, Overflow, Reset
from ictus.golden.neurons import MEMBRANE, SPIKE, LayerRun, LayerState
from ictus.golden.widths import DECAY_ONE, MAX_INPUTS, MEMBRANE_MIN, QUARTET
from ictus.jit import array, jit
from ictus.jit.lanes import bits, convert, count_ones, load, narrow, spread, store, where

_LANES = 8
_BIAS, _START, _PADDING, _WEIGHTS = range(4)  # the rows of a layer's table


def _quartet_marks() -> NDArray[np.int32]:
    """For each row of a table, 256 bits of which the one for its input's quartet is set."""
    marks = np.zeros((_WEIGHTS + MAX_INPUTS, _LANES), np.uint32)
    quartets = np.arange(MAX_INPUTS) // QUARTET
    marks[_WEIGHTS + np.arange(MAX_INPUTS), quartets // 32] = 1 << quartets % 32
    return marks.view(np.int32)


_MARKS = _quartet_marks()


@jit(
    (
        array("int16", 2),
        array("int32", 2),
        array("int32", 2),
        *(numba.int64,) * 4,
        *(numba.bool_,) * 2,
        array("int8", 1, writable=True),
        array("int16", 1, writable=True),
        array("int32", 1, writable=True),
    )
)
def _run_octet(
    active: Active,
    table: NDArray[np.int32],
    marks: NDArray[np.int32],
    first: int,
    neurons: int,
    decay: int,
    threshold: int,
    subtract: bool,
    saturate: bool,
    spikes: NDArray[np.int8],
    membranes: NDArray[np.int16],
    quartets: NDArray[np.int32],
) -> int:
    """Run the neurons from `first` on, and give their overflows. `quartets` sums to those walked.

    All eight lanes are stored, so a last, partial octet spills into the following steps.
    """
    steps, slots = active.shape
    real = (1 << min(_LANES, neurons - first)) - 1
    zero = spread(np.int32(0), _LANES)
    membrane, walked, overflows = load(table, _START * _LANES, _LANES), zero, 0
    for step in range(steps):
        current, marked = load(table, _BIAS * _LANES, _LANES), zero
        for slot in range(slots):
            row = (_WEIGHTS + active[step, slot]) * _LANES
            current = current + load(table, row, _LANES)
            marked = marked | load(marks, row, _LANES)
        walked = walked + count_ones(marked)

        charge = membrane * decay // DECAY_ONE + current
        fired = charge >= threshold
        membrane = where(fired, charge - threshold if subtract else zero, charge)
        # Overflow is rare. As a branch it stays out of the chain from one step to the next.
        if bits(((charge - MEMBRANE_MIN | membrane - MEMBRANE_MIN) & ~0xFFFF) != 0):
            charged = narrow(charge, saturate)
            fired = charged >= threshold
            rest = where(fired, charged - threshold if subtract else zero, charged)
            membrane = narrow(rest, saturate)
            overflows += count_ones(bits((charged != charge) | (membrane != rest)) & real)
        store(spikes, step * neurons + first, convert(fired, np.int8))
        store(membranes, step * neurons + first, convert(membrane, np.int16))
    store(quartets, 0, walked)
    return overflows


def run_layer_fast(
    layer: Layer, active: Active, start: LayerState, reset: Reset, overflow: Overflow
) -> LayerRun:
    if layer.extras or layer.reset:
        from ictus.golden.wide_fast import run_wide_layer

        return run_wide_layer(layer, active, start, reset, overflow)
    neurons, size = layer.neurons, len(active) * layer.neurons
    table = np.zeros((_WEIGHTS + layer.inputs, neurons + _LANES), np.int32)
    table[_BIAS, :neurons], table[_START, :neurons] = layer.bias_or_zeros, start[MEMBRANE]
    table[_WEIGHTS:, :neurons] = layer.weights.T
    spikes, membranes = np.empty(size + _LANES, np.int8), np.empty(size + _LANES, np.int16)
    quartets = np.zeros(_LANES, np.int32)
    decay, threshold = (int(layer.each(name)[0]) for name in ("decay", "threshold"))
    neuron = (decay, threshold, reset == "subtract", overflow == "saturate")
    overflows = 0
    for first in reversed(range(0, neurons, _LANES)):  # so that what spills is overwritten
        octet = table[:, first : first + _LANES].copy()
        overflows += _run_octet(
            active, octet, _MARKS, first, neurons, *neuron, spikes, membranes, quartets
        )
    fired = spikes[:size].view(np.bool_).reshape(-1, neurons)
    stored, final = membranes[:size].reshape(-1, neurons), start.copy()
    if size:
        final[MEMBRANE], final[SPIKE] = stored[-1], fired[-1]
    inputs = int(np.count_nonzero(active >= 0))
    return LayerRun(fired, stored, inputs, int(quartets.sum()), overflows, final)
