"""The passes over time, forward and backward, for `LANES` windows at once, a window a lane.

`parameters` holds, layer after layer, the weights (neurons x inputs), the biases and the decay.
The first layer's weights come summed into `rows`, one for each input code (see `codes`), so a
step's current is a few rows added up.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from ictus.golden import neurons as golden
from ictus.golden.widths import DECAY_ONE, MEMBRANE_BITS
from ictus.jit import array, jit
from ictus.jit.lanes import convert, load, narrow, spread, store, transpose, where
from ictus.train.codes import CODES

LANES = 32
OCTET = 8
"""First-layer neurons in one row."""
TILE = LANES * OCTET

leak = numba.njit(golden.leak, inline="always")

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
Words = NDArray[np.int64]
"""Groups x steps x the lanes' codes, eight to a word."""

_FLOATS, _OUTPUT = array("float32", 1), array("float32", 1, writable=True)
_INDICES, _MEMBERS = array("int64", 1), array("int16", 3)
_WORDS = array("int64", 3)
_NETWORK = (_INDICES, _FLOATS, _FLOATS, numba.bool_)


@jit((array("uint8", 2), _INDICES, array("uint8", 3, writable=True)))
def gather(codes: NDArray[np.uint8], starts: Indices, batch: NDArray[np.uint8]) -> None:
    """From groups x all steps into `batch`: groups x steps, in whole octets, x lanes.

    Reads up to seven steps past a window's end, which `codes` must have.
    """
    groups, steps, _ = batch.shape
    for group in range(groups):
        for step in range(0, steps, OCTET):
            tile = (group * steps + step) * LANES
            for lane in range(LANES):
                run = load(codes, group * codes.shape[1] + starts[lane] + step, OCTET)
                store(batch, tile + lane * OCTET, run)
        for step in range(0, steps, OCTET):
            transpose(batch, (group * steps + step) * LANES, LANES, OCTET)


@jit((_MEMBERS, _INDICES, _FLOATS, _OUTPUT))
def sum_rows(members: NDArray[np.int16], sizes: Indices, parameters: Floats, rows: Floats) -> None:
    """Add the first layer's weights into `rows`: octets x groups x codes x OCTET."""
    groups, _, slots = members.shape
    for neuron in range(sizes[1]):
        for group in range(groups):
            first = (neuron // OCTET * groups + group) * CODES * OCTET + neuron % OCTET
            for slot in range(slots):
                for code in range(CODES):
                    member = members[group, code, slot]
                    if member >= 0:
                        weight = parameters[np.uint64(neuron * sizes[0] + member)]
                        rows[np.uint64(first + code * OCTET)] += weight


@jit((_MEMBERS, _INDICES, _FLOATS, _OUTPUT))
def share_rows(members: NDArray[np.int16], sizes: Indices, rows: Floats, gradient: Floats) -> None:
    """The transpose of `sum_rows`: from the rows' gradient to the weights'."""
    groups, _, slots = members.shape
    for group in range(groups):
        for code in range(CODES):
            for slot in range(slots):
                member = members[group, code, slot]
                if member >= 0:
                    for neuron in range(sizes[1]):
                        row = (neuron // OCTET * groups + group) * CODES + code
                        share = rows[np.uint64(row * OCTET + neuron % OCTET)]
                        gradient[np.uint64(neuron * sizes[0] + member)] += share


@jit((_WORDS, numba.int64, *_NETWORK, numba.bool_, numba.bool_, _FLOATS, _OUTPUT, _OUTPUT, _OUTPUT))
def forward(
    words: Words,
    steps: int,
    sizes: Indices,
    parameters: Floats,
    thresholds: Floats,
    subtract: bool,
    integer: bool,
    saturate: bool,
    rows: Floats,
    scratch: Floats,
    charges: Floats,
    counts: Floats,
) -> None:
    """Fill `charges` (steps x neurons x lanes, before the reset) and the output's `counts`.

    `scratch` is zeros, `scratch_size` long. With `integer`, the parameters are the hardware's
    own, and so is every rounding.
    """
    groups = len(words)
    octets = (sizes[1] + OCTET - 1) // OCTET
    neurons = len(charges) // (steps * LANES)
    membranes = octets * TILE
    spikes = membranes + neurons * LANES
    count = spread(np.float32(0), LANES)
    for step in range(steps):
        for octet in range(octets):
            for group in range(0, groups, 2):
                table = (octet * groups + group) * CODES
                for word in range(LANES // 8):
                    left = words[group, step, word]
                    right = words[group + 1, step, word]
                    for lane in range(8):
                        row = load(rows, (table + (left >> 8 * lane & 255)) * OCTET, OCTET)
                        row = row + load(
                            rows, (table + CODES + (right >> 8 * lane & 255)) * OCTET, OCTET
                        )
                        at = octet * TILE + (8 * word + lane) * OCTET
                        store(scratch, at, row + load(scratch, at, OCTET) if group else row)
            transpose(scratch, octet * TILE, LANES, OCTET)

        weights = first = 0
        for layer in range(len(thresholds)):
            inputs, width, threshold = sizes[layer], sizes[layer + 1], thresholds[layer]
            biases = weights + width * inputs
            decay = parameters[np.uint64(biases + width)]
            for neuron in range(width):
                here = (first + neuron) * LANES
                current = spread(parameters[np.uint64(biases + neuron)], LANES)
                if layer == 0:
                    current = current + load(scratch, here, LANES)
                else:
                    for source in range(inputs):
                        spike = load(scratch, spikes + (first - inputs + source) * LANES, LANES)
                        weight = parameters[np.uint64(weights + neuron * inputs + source)]
                        current = current + spike * weight
                membrane = load(scratch, membranes + here, LANES)
                if integer:
                    kept = leak(convert(membrane, np.int32), np.int32(decay * DECAY_ONE))
                    whole = kept + convert(current, np.int32)
                    charge = convert(narrow(whole, MEMBRANE_BITS, saturate), np.float32)
                else:
                    charge = membrane * decay + current
                fired = charge >= threshold
                rest = charge - threshold if subtract else spread(np.float32(0), LANES)
                store(scratch, membranes + here, where(fired, rest, charge))
                store(scratch, spikes + here, convert(fired, np.float32))
                store(charges, step * neurons * LANES + here, charge)
            weights, first = biases + width + 1, first + width
        count = count + load(scratch, spikes + (neurons - 1) * LANES, LANES)
    store(counts, 0, count)


@jit((_WORDS, numba.int64, *_NETWORK, *(_FLOATS,) * 3, *(_OUTPUT,) * 3))
def backward(
    words: Words,
    steps: int,
    sizes: Indices,
    parameters: Floats,
    thresholds: Floats,
    subtract: bool,
    charges: Floats,
    by_count: Floats,
    by_hidden_count: Floats,
    scratch: Floats,
    by_rows: Floats,
    by_lane: Floats,
) -> None:
    """From the loss's gradient by each window's counts to that by the rows and the parameters.

    `by_lane` takes a lane's share for each parameter after the first layer's weights. A spike's
    derivative is the arctangent surrogate, and no gradient flows through the reset's trigger.
    """
    groups = len(words)
    octets = (sizes[1] + OCTET - 1) // OCTET
    neurons = len(charges) // (steps * LANES)
    by_charges = octets * TILE
    skipped = sizes[0] * sizes[1]
    last = len(thresholds) - 1
    zero = spread(np.float32(0), LANES)
    for step in range(steps - 1, -1, -1):
        above, first = len(parameters), neurons
        for layer in range(last, -1, -1):
            width, threshold = sizes[layer + 1], thresholds[layer]
            readers = 0 if layer == last else sizes[layer + 2]
            biases, first = above - 1 - width, first - width
            decay = parameters[np.uint64(above - 1)]
            height = spread(np.float32(1) / threshold, LANES)
            sharpness = np.float32(math.pi) / threshold
            by_decay = zero
            for neuron in range(width):
                here = (first + neuron) * LANES
                charge = load(charges, step * neurons * LANES + here, LANES)
                fired = charge >= threshold
                by_spike = load(by_count if layer == last else by_hidden_count, 0, LANES)
                for reader in range(readers):
                    theirs = load(scratch, by_charges + (first + width + reader) * LANES, LANES)
                    weight = above + reader * width + neuron
                    by_spike = by_spike + theirs * parameters[np.uint64(weight)]
                    at = (weight - skipped) * LANES
                    store(by_lane, at, load(by_lane, at, LANES) + where(fired, theirs, zero))
                later = load(scratch, by_charges + here, LANES)
                excess = charge - threshold
                if not subtract:
                    later = where(fired, zero, later)
                by_decay = by_decay + later * where(fired, excess, charge)
                angle = excess * sharpness
                by_charge = later * decay + by_spike * (height / (angle * angle + 1))
                store(scratch, by_charges + here, by_charge)
                at = (biases + neuron - skipped) * LANES
                store(by_lane, at, load(by_lane, at, LANES) + by_charge)
                if layer == 0:
                    store(scratch, here, by_charge)
            at = (above - 1 - skipped) * LANES
            store(by_lane, at, load(by_lane, at, LANES) + by_decay)
            above = biases - width * sizes[layer]

        for octet in range(octets):
            transpose(scratch, octet * TILE, OCTET, LANES)
            for group in range(groups):
                table = (octet * groups + group) * CODES
                for word in range(LANES // 8):
                    # Eight codes in one load: a store whose address is late holds up later loads.
                    eight = words[group, step, word]
                    for lane in range(8):
                        at = (table + (eight >> 8 * lane & 255)) * OCTET
                        share = load(scratch, octet * TILE + (8 * word + lane) * OCTET, OCTET)
                        store(by_rows, at, load(by_rows, at, OCTET) + share)


def scratch_size(sizes: Indices) -> int:
    """The first layer's currents, then two values for each neuron."""
    return int(-(-sizes[1] // OCTET) * TILE + 2 * sizes[1:].sum() * LANES)
