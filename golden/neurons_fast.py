"""The Numba twin of `neurons`, for long records.

One kernel takes eight of SYNtzulu's neurons at a time, and the other any neuron, one by one. They
share `neurons.leak` itself, and `_fire`.
"""

from typing import Any, get_args

import numba
import numpy as np
from numpy.typing import NDArray

from ictus.golden import neurons as plain
from ictus.golden.encoders.base import Active
from ictus.golden.layer import Layer, LayerReset, Overflow, Reset
from ictus.golden.neurons import CURRENT, MEMBRANE, SPIKE, LayerRun, LayerState
from ictus.golden.widths import MAX_INPUTS, MEMBRANE_BITS, MEMBRANE_MIN, QUARTET
from ictus.jit import array, jit
from ictus.jit.lanes import bits, convert, count_ones, load, narrow, spread, store, where

_LANES = 8
_BIAS, _START, _PADDING, _WEIGHTS = range(4)  # the rows of a layer's table
_VALUES = ("bias", "decay", "threshold", "current_decay")
_OWN_BIAS, _DECAY, _THRESHOLD, _CURRENT_DECAY = range(len(_VALUES))
_RESETS = get_args(LayerReset)
_SUBTRACT, _ZERO, _SUBTRACT_LATE, _ZERO_LATE = map(
    _RESETS.index, ("subtract", "zero", "subtract-late", "zero-late")
)

leak = numba.njit(plain.leak, inline="always")


@numba.njit(inline="always")
def _fire(charged: Any, threshold: int, subtract: bool) -> tuple[Any, Any]:
    """Whether it fires, and its membrane after a reset that acts at once."""
    fired = charged >= threshold
    return fired, where(fired, charged - threshold if subtract else charged & 0, charged)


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

        charge = leak(membrane, decay) + current
        fired, membrane = _fire(charge, threshold, subtract)
        # Overflow is rare. As a branch it stays out of the chain from one step to the next.
        if bits(((charge - MEMBRANE_MIN | membrane - MEMBRANE_MIN) & -1 << MEMBRANE_BITS) != 0):
            charged = narrow(charge, MEMBRANE_BITS, saturate)
            fired, rest = _fire(charged, threshold, subtract)
            membrane = narrow(rest, MEMBRANE_BITS, saturate)
            overflows += count_ones(bits((charged != charge) | (membrane != rest)) & real)
        store(spikes, step * neurons + first, convert(fired, np.int8))
        store(membranes, step * neurons + first, convert(membrane, np.int16))
    store(quartets, 0, walked)
    return overflows


def run_layer_fast(
    layer: Layer, active: Active, start: LayerState, reset: Reset, overflow: Overflow
) -> LayerRun:
    if layer.extras or layer.reset:
        return _run_wide_layer(layer, active, start, reset, overflow)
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


@jit(
    (
        array("int16", 2),
        *(array("int32", 2),) * 2,
        array("int64", 2),
        *(numba.int64,) * 2,
        *(numba.bool_,) * 3,
        array("int16", 2, writable=True),
        array("int8", 2, writable=True),
        array("int16", 2, writable=True),
    )
)
def _run_wide(
    active: Active,
    forward: NDArray[np.int32],
    recurrent: NDArray[np.int32],
    values: NDArray[np.int64],
    shift: int,
    reset: int,
    has_current: bool,
    fires: bool,
    saturate: bool,
    state: LayerState,
    spikes: NDArray[np.int8],
    membranes: NDArray[np.int16],
) -> tuple[int, int]:
    """Gives the active quartets and the overflows. Weights have a row for each source."""
    neurons = state.shape[1]
    sums = np.empty(neurons, np.int32)
    last_seen = np.full(len(forward) // QUARTET + 1, -1)
    walked = overflows = 0
    for step in range(len(active)):
        sums[:] = 0
        for source in active[step]:
            if source >= 0:
                walked += last_seen[source // QUARTET] != step
                last_seen[source // QUARTET] = step
                for n in range(neurons):
                    sums[n] += forward[source, n]
        for source in range(len(recurrent)):
            if state[SPIKE, source]:
                for n in range(neurons):
                    sums[n] += recurrent[source, n]

        for n in range(neurons):
            threshold, before = values[_THRESHOLD, n], state[MEMBRANE, n]
            current, overflowed = (sums[n] << shift) + values[_OWN_BIAS, n], False
            if has_current:
                exact = current + leak(state[CURRENT, n], values[_CURRENT_DECAY, n])
                state[CURRENT, n] = current = narrow(exact, MEMBRANE_BITS, saturate)
                overflowed = current != exact
            charge = leak(before, values[_DECAY, n]) + current
            if before >= threshold and reset == _SUBTRACT_LATE:
                charge -= threshold
            elif before >= threshold and reset == _ZERO_LATE:
                charge = 0
            charged = narrow(charge, MEMBRANE_BITS, saturate)
            reached, after = _fire(charged, threshold, reset == _SUBTRACT)
            fired, rest = fires and reached, after if reset in (_SUBTRACT, _ZERO) else charged
            stored = narrow(rest, MEMBRANE_BITS, saturate)
            overflows += overflowed or charged != charge or stored != rest
            state[MEMBRANE, n] = membranes[step, n] = stored
            state[SPIKE, n] = spikes[step, n] = fired
    return walked, overflows


def _run_wide_layer(
    layer: Layer, active: Active, start: LayerState, reset: Reset, overflow: Overflow
) -> LayerRun:
    recurrent = np.zeros((layer.neurons, 0)) if layer.recurrent is None else layer.recurrent
    forward, back = (np.array(x.T, np.int32, order="C") for x in (layer.weights, recurrent))
    values = np.array([layer.each(name) for name in _VALUES])
    kind = (layer.shift or 0, _RESETS.index(layer.reset_within(reset)))
    flags = (layer.current_decay is not None, layer.fires, overflow == "saturate")
    shape, state = (len(active), layer.neurons), start.copy()
    spikes, membranes = np.empty(shape, np.int8), np.empty(shape, np.int16)
    tables = (forward, back, values)
    walked, overflows = _run_wide(active, *tables, *kind, *flags, state, spikes, membranes)
    inputs = int(np.count_nonzero(active >= 0))
    return LayerRun(spikes.view(np.bool_), membranes, inputs, walked, overflows, state)
