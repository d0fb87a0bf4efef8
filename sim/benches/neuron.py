"""The neuron update, on corner values and on ties with the threshold."""

from itertools import product
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import FallingEdge

from ictus.golden import Layer, widths
from ictus.golden.neurons import leak, update
from ictus.hw.neuron import CURRENT
from ictus.sim.benches.catalog import current_facts
from ictus.sim.benches.support import expect, start_clock

_LOW, _HIGH = widths.MEMBRANE_MIN, widths.MEMBRANE_MAX
_MOST_CURRENT = (1 << CURRENT.width - 1) - 1


@cocotb.test()
async def corners_and_ties(dut: Any) -> None:
    resets, overflow = current_facts()["resets"], current_facts()["overflow"]
    rng = np.random.default_rng(0)
    start_clock(dut)
    golden, hardware = [], []
    decays = (0, 1, 2048, 3686, 4095, 4096, 4097, widths.DECAY_MAX)
    for reset, decay, threshold in product(resets, decays, (_LOW, -1, 0, 300, _HIGH)):
        membranes = np.repeat(
            [_LOW, -4097, -4096, -1, 0, 1, 299, 300, _HIGH, rng.integers(_LOW, _HIGH)], 10
        )
        charges = [threshold - 1, threshold, _LOW - 1, _LOW, _HIGH, _HIGH + 1, -(9**6), 9**6]
        wanted = np.tile([*charges, *rng.integers(_LOW, _HIGH, 2)], 10)
        currents = np.clip(wanted - leak(membranes, decay), -_MOST_CURRENT, _MOST_CURRENT)
        layer = Layer([[0]], decay, threshold, reset=reset)
        golden.append(np.array(update(membranes, currents, layer, "zero", overflow)[:2]))

        await FallingEdge(dut.clk)
        dut.decay.value, dut.threshold.value = decay, threshold
        if len(resets) > 1:
            dut.kind.value = resets.index(reset)
        for membrane, current in zip(membranes.tolist(), currents.tolist(), strict=True):
            dut.en.value, dut.membrane.value, dut.current.value = 1, membrane, current
            await FallingEdge(dut.clk)
            if rng.random() < 0.2:  # the answer must outlast a stall
                dut.en.value, dut.membrane.value = 0, ~membrane
                await FallingEdge(dut.clk)
            hardware.append((int(dut.spike.value), dut.updated.value.to_signed()))
    names = ("spike", "membrane")
    expect(
        dict(zip(names, np.concatenate(golden, axis=1), strict=True)),
        dict(zip(names, np.array(hardware).T, strict=True)),
    )
