"""The Numba twin of `neurons` for a layer that has more than SYNtzulu's neuron."""

from typing import get_args

import numba
import numpy as np
from numpy.typing import NDArray

from ictus.golden.encoders.base import Active
from ictus.golden.layer import Layer, LayerReset, Overflow, Reset
from ictus.golden.neurons import CURRENT, MEMBRANE, SPIKE, LayerRun, LayerState
from ictus.golden.widths import DECAY_ONE, MEMBRANE_MAX, MEMBRANE_MIN, QUARTET
from ictus.jit import array, jit

_VALUES = ("bias", "decay", "threshold", "current_decay")
_BIAS, _DECAY, _THRESHOLD, _CURRENT_DECAY = range(len(_VALUES))
_RESETS = get_args(LayerReset)
_SUBTRACT, _ZERO, _SUBTRACT_LATE, _ZERO_LATE = map(
    _RESETS.index, ("subtract", "zero", "subtract-late", "zero-late")
)


@numba.njit(inline="always")
def _leak(value: int, decay: int) -> int:
    product = value * decay
    return -(-product // DECAY_ONE) if product < 0 else product // DECAY_ONE


@numba.njit(inline="always")
def _narrow(value: int, saturate: bool) -> int:
    if saturate:
        return min(max(value, MEMBRANE_MIN), MEMBRANE_MAX)
    return (value - MEMBRANE_MIN & 0xFFFF) + MEMBRANE_MIN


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
def _run(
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
            current, overflowed = (sums[n] << shift) + values[_BIAS, n], False
            if has_current:
                exact = current + _leak(state[CURRENT, n], values[_CURRENT_DECAY, n])
                state[CURRENT, n] = current = _narrow(exact, saturate)
                overflowed = current != exact
            charge = _leak(before, values[_DECAY, n]) + current
            if before >= threshold and reset == _SUBTRACT_LATE:
                charge -= threshold
            elif before >= threshold and reset == _ZERO_LATE:
                charge = 0
            rest = charged = _narrow(charge, saturate)
            fired = fires and charged >= threshold
            if fired and reset == _SUBTRACT:
                rest -= threshold
            elif fired and reset == _ZERO:
                rest = 0
            stored = _narrow(rest, saturate)
            overflows += overflowed or charged != charge or stored != rest
            state[MEMBRANE, n] = membranes[step, n] = stored
            state[SPIKE, n] = spikes[step, n] = fired
    return walked, overflows


def run_wide_layer(
    layer: Layer, active: Active, start: LayerState, reset: Reset, overflow: Overflow
) -> LayerRun:
    recurrent = np.zeros((layer.neurons, 0)) if layer.recurrent is None else layer.recurrent
    forward, back = (np.array(x.T, np.int32, order="C") for x in (layer.weights, recurrent))
    values = np.array([layer.each(name) for name in _VALUES])
    kind = (layer.shift or 0, _RESETS.index(layer.reset_within(reset)))
    flags = (layer.current_decay is not None, layer.fires, overflow == "saturate")
    shape, state = (len(active), layer.neurons), start.copy()
    spikes, membranes = np.empty(shape, np.int8), np.empty(shape, np.int16)
    walked, overflows = _run(active, forward, back, values, *kind, *flags, state, spikes, membranes)
    inputs = int(np.count_nonzero(active >= 0))
    return LayerRun(spikes.view(np.bool_), membranes, inputs, walked, overflows, state)
