"""A block RAM draws current whenever it is enabled, so none is while there is nothing to do."""

import pytest
from amaranth import Cat
from amaranth.hdl import Fragment, MemoryInstance
from amaranth.sim import Simulator

from ictus.boards.frames import encode_frame
from ictus.golden.encoders import ENCODERS
from ictus.hw.counters import settle_cycles
from ictus.hw.detector import Detector
from ictus.hw.encoders import step_words
from ictus.hw.link.protocol import REQUEST_HEADER, Command
from ictus.hw.soc.frontend import FrontEnd
from ictus.sim.random_models import random_model
from ictus.targets import TARGETS

RESTING_CYCLES = 40


def enables(fragment, path=""):
    if isinstance(fragment, MemoryInstance):
        for number, port in enumerate((*fragment._read_ports, *fragment._write_ports)):
            yield f"{path}[{number}]", port._en.any()
    for part, name, *_ in fragment.subfragments:
        yield from enables(part, f"{path}.{name}")


def enabled_when_idle(design, work, settling):
    """The ports that are enabled at rest: before `work`, or after it."""
    fragment = Fragment.get(design, None)
    ports, found = dict(enables(fragment)), set()
    assert ports

    async def bench(context):
        for before in (None, work):
            if before:
                await before(context)
            await context.tick().repeat(settling)
            for _ in range(RESTING_CYCLES):
                levels = context.get(Cat(ports.values()))
                found.update(name for n, name in enumerate(ports) if levels >> n & 1)
                await context.tick()

    simulator = Simulator(fragment)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return found


async def send(context, stream, words):
    context.set(stream.valid, 1)
    context.set(stream.payload, 1000)
    for _ in range(words):
        await context.tick().until(stream.ready)
    context.set(stream.valid, 0)


@pytest.mark.parametrize("kind", [*ENCODERS, "shared"])
def test_a_detector_rests_after_a_step_and_after_the_bus(kind):
    wide = {"extras": [["shift", "recurrent", "current_decay"], ["no spikes"]]}
    model = random_model(0, **wide) if kind == "shared" else random_model(0, kind)
    detector = Detector(model, TARGETS["link"].datapath)

    async def work(context):
        context.set(detector.results.ready, 1)
        await send(context, detector.samples, step_words(model))
        await context.tick().until(detector.results.valid)
        context.set(detector.bus.r_en, 1)
        await context.tick().repeat(2)
        context.set(detector.bus.r_en, 0)

    assert enabled_when_idle(detector, work, 2 * settle_cycles(2)) == set()


def test_the_front_end_rests():
    front_end = FrontEnd(2)

    async def work(context):
        context.set(front_end.o.ready, 1)
        await send(context, front_end.i, 2)

    assert enabled_when_idle(front_end, work, 4) == set()


def spi_bits(system, content):
    """With its own clock, which the bench drives."""
    bits = [byte >> place & 1 for byte in content for place in reversed(range(8))]
    yield from (
        ((system.spi_cs_n, 0), (system.spi_copi, bit), (system.spi_sck, sck))
        for bit in bits
        for sck in (0, 1)
    )
    yield (system.spi_sck, 0), (system.spi_cs_n, 1)


REQUESTS = b"".join(
    encode_frame(REQUEST_HEADER.pack(command, command, 0) + bytes(8)) + b"\x7e" * 20
    for command in (Command.IDENTIFY, Command.SAMPLES)
)


@pytest.mark.parametrize(
    ("target", "content"), [("fast", REQUESTS), ("slow", bytes(8))], ids=["fast", "slow"]
)
def test_a_whole_system_rests(target, content):
    system = TARGETS[target].make_design(random_model(0), 1_000_000).system
    fragment = Fragment.get(system, None)
    ports, seen = dict(enables(fragment)), []

    async def bench(context):
        def run(cycles):
            levels = 0
            for level in [1, 0] * cycles:
                context.set(system.clk, level)
                levels |= context.get(Cat(ports.values()))
            return {name for n, name in enumerate(ports) if levels >> n & 1}

        working = set()
        for changes in spi_bits(system, content):
            for pin, level in changes:
                context.set(pin, level)
            working |= run(4)
        seen.extend([working | run(80), run(RESTING_CYCLES)])

    simulator = Simulator(fragment)
    simulator.add_testbench(bench)
    simulator.run()
    working, resting = seen
    assert {name for name in ports if name.endswith("[0]")} <= working
    assert resting == set()
