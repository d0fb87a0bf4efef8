"""A target's whole top level in Verilator: its RTL, or the netlist that goes into the bitstream."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictus.boards import designs
from ictus.boards.shell import SYSTEM
from ictus.golden import Model
from ictus.golden.model import blank_model
from ictus.golden.widths import SAMPLE_BITS
from ictus.hw.encoders import slot_class
from ictus.hw.link.protocol import DEFAULT_BAUD
from ictus.hw.verilog import design_key, to_verilog
from ictus.run.engine import Sight, Signals
from ictus.sim.harness import step_patience
from ictus.sim.netlist import Netlist, take_insides
from ictus.sim.verilate import Simulation, compile_harness
from ictus.targets import TARGETS, Target


def simulate_system(
    model: Model,
    target: Target,
    harness: str,
    *,
    baud: int = DEFAULT_BAUD,
    loaded: bool = True,
    netlist: bool = False,
) -> Simulation:
    """`loaded=False` builds the model's topology with a silent network in it."""
    model = model if loaded else blank_model(model)
    if netlist:
        return Simulation(Netlist(target.make_design(model, baud), model).compile(harness))

    def sources() -> dict[str, str]:
        design = target.make_design(model, baud)
        return {"design.v": to_verilog(design.system, SYSTEM)}

    key = [*design_key(model, loaded=loaded), repr(target), str(baud)]
    key.append(Path(designs.__file__).read_bytes())
    return Simulation(compile_harness(harness, SYSTEM, key, sources))


_PICOSECONDS = 10**12


class SlowBoard:
    """The slow target at its pins, fed in real time by a sender on another clock."""

    def __init__(
        self,
        model: Model,
        target: Target = TARGETS["slow"],
        *,
        clock_hz: float | None = None,
        spi_hz: float = 1e6,
        netlist: bool = False,
        simulation: Simulation | None = None,
    ) -> None:
        self.sight: Sight = "inside" if netlist else "pins"
        self._model = model
        self._simulation = simulation or simulate_system(model, target, "slow.cpp", netlist=netlist)
        halves = (
            round(_PICOSECONDS / hz / 2) for hz in (clock_hz or target.clock.slowest_hz, spi_hz)
        )
        self._simulation.call("configure", *halves)

    @property
    def overrun(self) -> bool:
        return bool(self._simulation.call("overrun"))

    def reset(self) -> None:
        self._simulation.call("clear")

    def counters(self) -> None:
        """It has none."""

    def run(
        self, samples: NDArray[np.int16], rate_hz: float | None = None, bits: int | None = None
    ) -> Signals:
        """Send a step at each tick of the model's rate; `bits` cuts every transfer short."""
        words = np.ascontiguousarray(slot_class(self._model).pack(samples))
        period = round(_PICOSECONDS / (rate_hz or self._model.sample_rate_hz))
        bits = bits or words.shape[1] * SAMPLE_BITS
        self._simulation.call("send_steps", words, *words.shape, bits, period)
        results = np.zeros(len(words) + 1, np.uint8)
        patience = 8 * step_patience(self._model)
        results = results[: self._simulation.call("collect", patience, results, len(results))]
        pins = {"spike pin": results & 1, "alarm pin": results >> 1}
        if not (inside := take_insides(self._simulation, self._model)):
            return pins
        others = inside["output"][: len(results), 1:]
        output = np.column_stack([pins["spike pin"][: len(others)], others])
        stray = {"the overrun pin": np.ones(len(words))} if self.overrun else {}
        return inside | stray | {"output": output, "alarm pin": pins["alarm pin"]}
