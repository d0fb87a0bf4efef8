"""A driver and a scoreboard for cocotb benches, ours and other people's."""

import contextlib
import os
import random
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ictus import tools
from ictus.boards.driver import decode_counters
from ictus.errors import CheckFailed, InputError
from ictus.extras import require
from ictus.golden import Counters, Model
from ictus.golden.detector import check_samples
from ictus.hw.counters import settle_cycles
from ictus.hw.encoders import slot_class
from ictus.hw.image import MEMBRANES, TAIL, model_image, register_map
from ictus.hw.placement import place
from ictus.hw.verilog import exported
from ictus.run.check import Comparison
from ictus.run.engine import Golden, Signals
from ictus.sim.harness import step_patience
from ictus.sim.verilate import compile_for_cocotb
from ictus.targets import find_target

_STALL_PATIENCE = 1000
_INPUTS = "clear sample sample_valid result_ready bus_address bus_write bus_write_data bus_read"
_RESULTS = ("output", "count", "alarm")


class Driver:
    """Drives the ports of an exported detector. It changes them on the clock's falling edge.

    Args:
        dut: cocotb's handle of the module that has those ports.
        model: The model that was exported.
        target: The target that it was exported for.
        prefix: What starts the name of each port but `clk`, in a top level of your own.
    """

    def __init__(self, dut: Any, model: Model, *, target: str = "link", prefix: str = "") -> None:
        self._dut, self._model, self._prefix = dut, model, prefix
        self._datapath = exported(find_target(target).datapath)
        triggers = require("cocotb.triggers", "sim")
        self._rise, self._edge = triggers.RisingEdge(dut.clk), triggers.FallingEdge(dut.clk)

    def _port(self, name: str) -> Any:
        return self._dut[self._prefix + name]

    async def start(self, period_ns: int | None = 10) -> None:
        """Start the clock, idle the inputs, and write any weights that lie in SPRAM.

        Args:
            period_ns: None if the bench has its own clock.
        """
        for name in _INPUTS.split():
            self._port(name).value = 0
        if period_ns:
            require("cocotb.clock", "sim").Clock(self._dut.clk, period_ns, "ns", "gpi").start(False)
        await self._rise
        await self._edge
        if place(self._model, self._datapath).spram:
            start = self._region(TAIL).offset
            await self.write(start, dict(model_image(self._model, self._datapath))[start])
            await self.clear()

    async def clear(self) -> None:
        """Clear the history, membranes, window and counters, as after a gap in the signal."""
        for level in (1, 0):
            self._port("clear").value = level
            await self._edge

    async def load(self) -> None:
        """Write all of the driver's model into a design of the same topology, and clear."""
        for start, content in model_image(self._model, self._datapath):
            await self.write(start, content)
        await self.clear()

    async def write(self, start: int, content: bytes) -> None:
        """Write over the bus, between steps.

        Args:
            start: The first address.
            content: A byte for each.
        """
        for address, byte in enumerate(content, start):
            self._port("bus_write").value, self._port("bus_write_data").value = 1, byte
            self._port("bus_address").value = address
            await self._edge
        self._port("bus_write").value = 0

    async def read(self, start: int, size: int) -> bytes:
        """Read over the bus, between steps.

        Args:
            start: The first address.
            size: How many bytes.
        """
        content = []
        self._port("bus_read").value = 1
        for address in range(start, start + size):
            self._port("bus_address").value = address
            await self._edge
            await self._edge
            content.append(int(self._port("bus_read_data").value))
        self._port("bus_read").value = 0
        await self._edge
        return bytes(content)

    async def counters(self) -> Counters:
        """The totals since the last clear. The `slow` target has none."""
        for _ in range(settle_cycles(len(self._model.layers))):
            await self._edge
        region = self._region("counters.totals")
        return decode_counters(self._model.sizes, await self.read(region.offset, region.size))

    async def membranes(self) -> list[int]:
        """Every neuron's, layer after layer, for a model whose outputs never reset."""
        region = self._region(MEMBRANES)
        return list(map(int, np.frombuffer(await self.read(region.offset, region.size), "<i2")))

    def _region(self, name: str) -> Any:
        regions = register_map(self._model, self._datapath)
        if self._datapath.access == "fixed" or name not in regions:
            raise InputError(f"the bus of this model and target does not show `{name}`")
        return regions[name]

    async def run(self, samples: ArrayLike, stalls: random.Random | None = None) -> Signals:
        """Send steps, and give `output`, `count`, `alarm` and `alarm pin`, with a row for each.

        The rows end early if the design hangs.

        Args:
            samples: Counts at the model's gain, steps x channels.
            stalls: With this, both streams stall at random. Otherwise steps follow back to back.
        """
        counts = check_samples(self._model, samples)
        words = slot_class(self._model).pack(counts).ravel().tolist()
        sample, valid, alarm = map(self._port, ("sample", "sample_valid", "alarm"))
        results: list[list[int]] = []
        pins: list[int] = []
        sent, offering, chances, idle = 0, False, (1.0, 1.0), 0
        patience = _STALL_PATIENCE + 10 * step_patience(self._model)
        self._accept(True)
        while (len(pins) < len(counts) or self._busy()) and (idle := idle + 1) < patience:
            if stalls and stalls.random() < 0.02:
                chances = (stalls.choice([0.1, 0.7, 1]), stalls.choice([0.02, 0.5, 1, 1]))
            if not offering and sent <= len(words):
                offering = sent < len(words) and (not stalls or stalls.random() < chances[0])
                valid.value = offering
                sample.value = words[sent] if offering else idle * 40503 % (1 << 16)
                sent += offering or sent == len(words)
            if stalls:
                self._accept(stalls.random() < chances[1])
            taken, result = await self._cycle()
            offering = offering and not taken
            if len(pins) < len(results):
                pins.append(int(alarm.value))
            if result:
                results.append(result)
                if len(results) <= len(counts):  # results that never end are a hang too
                    idle = 0
        self._accept(True)
        valid.value = 0
        outputs = self._model.sizes[-1]
        spikes = [[row[0] >> n & 1 for n in range(outputs)] for row in results]
        count, raised = np.array([row[1:] for row in results], int).reshape(-1, 2).T
        seen = (np.array(spikes, bool).reshape(-1, outputs), count, raised > 0, np.array(pins) > 0)
        return dict(zip((*_RESULTS, "alarm pin"), seen, strict=True))

    def _busy(self) -> bool:
        """For a subclass that watches the insides, which may work on after the last result."""
        return False

    def _accept(self, ready: bool) -> None:
        self._port("result_ready").value = ready

    def _result(self) -> list[int]:
        return [int(self._port(f"result_{name}").value) for name in ("spikes", "count", "alarm")]

    async def _cycle(self) -> tuple[bool, list[int] | None]:
        """Whether an offered word was taken in it, and any result that was."""
        await self._rise
        taken = bool(self._port("sample_ready").value)
        done = self._port("result_valid").value and self._port("result_ready").value
        result = self._result() if done else None
        await self._edge
        return taken, result


class Scoreboard:
    """Runs the plain golden model beside a design. A difference raises `CheckFailed`.

    Args:
        model: What the design should compute.
        name: Starts each message.

    Attributes:
        steps: The steps that have been found equal.
        spikes: The output spikes in those. While it is 0, a dead design would pass too.
        alarm_steps: Those in which the alarm was on.
    """

    def __init__(self, model: Model, name: str = "the design") -> None:
        self._golden, self._name = Golden(model, "inside", fast=False), name
        self._comparison = Comparison()
        self.steps = self.spikes = self.alarm_steps = 0

    def clear(self) -> None:
        """Call it when the design is cleared."""
        self._golden.reset()

    def check(self, samples: ArrayLike, seen: Mapping[str, ArrayLike]) -> None:
        """Compare the next steps. A missing step is a difference, and so is having none at all.

        Args:
            samples: What the design was given, steps x channels.
            seen: From `Driver.run` or your own monitor: `output` (steps x neurons), `count` and
                `alarm`, and any of `alarm pin`, `layer N membrane` and `layer N spike`.
        """
        golden = self._golden.run(np.asarray(samples))
        shown = {name: rows for name, rows in golden.items() if name in (*_RESULTS, *seen)}
        self._comparison.add(shown, {name: np.asarray(rows) for name, rows in seen.items()})
        self._judge()
        self.steps = self._comparison.steps
        self.spikes += int(golden["output"].sum())
        self.alarm_steps += int(golden["alarm"].sum())

    def check_counters(self, counters: Counters) -> None:
        """Compare the totals since the last clear.

        Args:
            counters: From `Driver.counters`.
        """
        self._comparison.add_counters(self._golden.counters(), counters)
        self._judge()

    def _judge(self) -> None:
        self._comparison.finish()
        if first := self._comparison.first:
            raise CheckFailed(f"{self._name} differs from the golden model at {first}")


def simulate(
    sources: Sequence[str | os.PathLike[str]], top: str, bench: str, simulator: str = "verilator"
) -> None:
    """Build Verilog and run a cocotb bench on it. Raises `CheckFailed` unless its tests pass.

    Args:
        sources: The Verilog files.
        top: The top module.
        bench: The Python module with the tests, as `import` would name it.
        simulator: `verilator`, which comes with Ictus, or `icarus`.
    """
    if simulator not in ("verilator", "icarus"):
        raise InputError(f"unknown simulator {simulator!r}; choose verilator or icarus")
    if simulator == "icarus":
        tools.find("iverilog", "install Icarus Verilog, or choose verilator")
    runner = require("cocotb_tools.runner", "sim").get_runner(simulator)
    text = "\n".join(Path(source).read_text(errors="replace") for source in sources)
    with tempfile.TemporaryDirectory() as scratch:
        built, results = Path(scratch), Path(scratch) / "results.xml"
        if simulator == "verilator":
            built = compile_for_cocotb(top, [text], lambda: text)
        else:
            runner.build(
                sources=sources, hdl_toplevel=top, build_dir=built, timescale=("1ns", "1ns")
            )
        places = {"build_dir": built, "test_dir": Path.cwd(), "results_xml": str(results)}
        # By default pytest rewrites the assertions of every module imported, which takes seconds.
        quick = {"COCOTB_REWRITE_ASSERTION_FILES": f"{bench.rpartition('.')[2]}.py"}
        with contextlib.suppress(SystemExit, RuntimeError):  # the results tell of both
            runner.test(bench, top, hdl_toplevel_lang="verilog", extra_env=quick, **places)
        read = require("cocotb_tools.check_results", "sim").get_results
        ran, failed = read(results) if results.exists() else (0, 0)
    if failed or not ran:
        raise CheckFailed(
            f"{bench}: {failed} of {ran} tests failed" if ran else f"{bench}: no test ran"
        )
