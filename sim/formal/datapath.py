"""Specifications of the neuron update, the level search, the decoder and the quartet list."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.asserts import AnyConst
from amaranth.hdl import Assert, Assume, Cover, Fragment

from ictus.golden import AmplitudeEncoder, widths
from ictus.golden.layer import LayerReset, Overflow
from ictus.hw.decoder import Decoder
from ictus.hw.encoders import amplitude
from ictus.hw.idioms import round_up, transfer
from ictus.hw.neuron import CURRENT, NeuronUpdate
from ictus.hw.quartets import QuartetList
from ictus.hw.table import Table
from ictus.sim.formal.support import (
    Inside,
    assert_stream_rules,
    assume_stream_rules,
    leave_free,
    past,
    to_membrane,
)

ResetsBy = Callable[[LayerReset], Value]


def specified_charge(
    membrane: Value, decay: Value | int, current: Value, threshold: Value, resets_by: ResetsBy
) -> Value:
    product = membrane * decay
    leaked = Mux(product < 0, -(-product >> widths.DECAY_SHIFT), product >> widths.DECAY_SHIFT)
    had_fired = membrane >= threshold
    owed = Mux(had_fired & resets_by("subtract-late"), threshold, 0)
    return Mux(had_fired & resets_by("zero-late"), 0, leaked + (current - owed))


def specified_firing(
    charge: Value, threshold: Value, resets_by: ResetsBy, overflow: Overflow
) -> tuple[Value, Value]:
    """The spike, and the membrane to store."""
    charged = to_membrane(charge, overflow, len(threshold))
    fires = charged >= threshold
    less = to_membrane(charged - threshold, overflow, len(threshold))
    rest = Mux(resets_by("subtract"), less, charged)
    return fires, Mux(fires, Mux(resets_by("zero"), 0, rest), charged)


def neuron(
    reset: LayerReset | Sequence[LayerReset], overflow: Overflow, dut: NeuronUpdate | None = None
) -> Module:
    """For every membrane, decay, threshold and current, the update is the specification's.

    With several kinds of reset, each neuron also has a threshold of its own.
    """
    m = Module()
    resets = [reset] if isinstance(reset, str) else list(reset)
    several = len(resets) > 1
    m.submodules.dut = dut = dut or NeuronUpdate(CURRENT, reset, overflow, each_threshold=several)
    leave_free(m, dut)
    kind = dut.kind if several else Const(0)

    def resets_by(name: LayerReset) -> Value:
        return kind == resets.index(name) if name in resets else Const(0)

    charge = past(
        m, specified_charge(dut.membrane, dut.decay, dut.current, dut.threshold, resets_by)
    )
    threshold = past(m, dut.threshold) if several else dut.threshold
    fires, updated = specified_firing(charge, threshold, resets_by, overflow)
    with m.If(past(m, dut.en) & (kind == past(m, kind))):
        m.d.comb += [
            Assert(dut.spike == fires),
            Assert(dut.updated == updated),
            Cover(dut.spike & (charge > widths.MEMBRANE_MAX)),
            Cover(~dut.spike & (dut.updated < 0)),
        ]
    return m


class _AnyEdges(Table):
    """Stands in for the table of edges, with contents that the solver chooses."""

    def __init__(self, words: int) -> None:
        super().__init__(bytes(2 * words), [0], "fixed", ahead=True)
        self.words = [Signal(signed(widths.SAMPLE_BITS)) for _ in range(words)]
        self.shown = Signal.like(self.row)

    def _memory(self, m: Module, selected: Cat, borrowed: Value, reading: Value) -> Value:
        m.d.comb += [word.eq(AnyConst(len(word))) for word in self.words]
        with m.If(reading):
            m.d.sync += self.shown.eq(self.row)
        return Value.cast(Array(self.words)[self.shown])


def _thermometer(reached: list[Value]) -> Value:
    level = Const(0)
    for number, bit in enumerate(reached, 1):
        level = Mux(bit, number, level)
    return level


def level_search(channels: int, levels: int) -> Module:
    """For any ascending edges, each sample gives one quartet with one spike, at its level."""
    m = Module()
    dut = amplitude.Slot(AmplitudeEncoder(edges=((0,) * (levels - 1),) * channels), "fixed")
    Fragment.get(dut.tables["edges"], None)  # or Amaranth warns that it is never used
    dut.tables["edges"] = table = _AnyEdges(channels * round_up(levels))
    inside = Inside(m, dut)
    leave_free(m, dut)
    assume_stream_rules(m, dut.i)

    channel, row = Signal(range(channels)), round_up(levels)
    reached = [dut.i.payload >= Array(table.words[n::row])[channel] for n in range(1, levels)]
    # All that ascending edges imply, and far easier on the solver than their order.
    m.d.comb += [Assume(lower | ~higher) for lower, higher in pairwise(reached)]
    level = Signal(range(levels))
    m.d.comb += level.eq(_thermometer(reached))
    owed, spiking = Signal(), Signal(range(channels * levels))
    with m.If(transfer(dut.o)):
        m.d.sync += owed.eq(0)
    with m.If(transfer(dut.i)):
        m.d.sync += [owed.eq(1), spiking.eq(channel * levels + level)]
        m.d.sync += channel.eq(Mux(channel == channels - 1, 0, channel + 1))
        m.d.comb += Assert(~owed | transfer(dut.o))
    quartet = dut.o.payload
    m.d.comb += Assert(dut.o.valid == owed)
    with m.If(owed):
        m.d.comb += [
            Assert(quartet.mask == 1 << spiking[:2]),
            Assert(quartet.index == spiking[2:]),
            Assert(quartet.last == (spiking >= (channels - 1) * levels)),
            Cover(spiking == levels + levels // 2 + 1),
        ]

    settled, trial = inside["settled"], inside["trial"]
    untried = (trial << 1) - 1
    m.d.comb += [
        Assert((inside["row"] == channel) & (channel < channels)),
        Assert(sum(trial) == 1),
        Assert(Mux(trial[-1], settled == 0, dut.i.valid & (settled == level & ~untried))),
        Assert(Mux(table.primed, table.shown == Cat(settled | trial, channel), trial[-1])),
    ]
    return m


def running_count(
    window: int, dut: Decoder | None = None, release: int | None = None, longest: int | None = None
) -> Module:
    """The count is the number of spikes in the last `window` steps, and alarm and pin follow it."""
    m = Module()
    threshold = window // 2
    loaded = window if longest else None
    dut = dut or Decoder(1, longest or window, threshold, "fixed", release, loaded)
    rows = [dut.history.read_port(domain="comb") for _ in range(-(-window // 2))]
    m.d.comb += [row.addr.eq(number) for number, row in enumerate(rows)]
    inside = Inside(m, dut)
    leave_free(m, dut)
    m.d.comb += Assume(dut.i.payload.last)

    recent, steps, before = Signal(window), Signal(range(window + 1)), Signal()
    sustained = 0 if release is None else before & (sum(recent) >= release)
    alarm = (steps == window) & (sum(recent) >= threshold) | sustained
    with m.If(transfer(dut.i)):
        m.d.sync += before.eq(alarm)
        m.d.sync += recent.eq(Cat(dut.i.payload.mask[0], recent))
        m.d.sync += steps.eq(steps + (steps < window))
    result = dut.o.payload
    m.d.comb += [
        Assert(result.count == sum(recent)),
        Assert(result.alarm == alarm),
        # The pin shows the step before until the cycle after a result appears.
        Assert(dut.alarm == Mux(past(m, transfer(dut.i)), before, alarm)),
        Assert(~past(m, transfer(dut.i)) | dut.o.valid),
        Assert(~before | (steps == window)),
        Cover(past(m, result.alarm) & ~result.alarm),
    ]

    position, stored = inside["position"], Cat(row.data for row in rows)
    shown = dut.history.read_ports[-1].data
    m.d.comb += Assert(dut.o.valid | (steps == 0) | (shown == stored.word_select(position[1:], 2)))
    m.d.comb += Assert((position < window) & (steps <= window))
    m.d.comb += Assert(
        Mux(steps == window, inside["filled"], ~inside["filled"] & (position == steps))
    )
    for age in range(window):
        place = Mux(position > age, position - 1 - age, position + window - 1 - age).as_unsigned()
        m.d.comb += Assert(recent[age] == Mux(age < steps, stored.bit_select(place, 1), 0))
    return m


def quartet_list(inputs: int, passes: int) -> Module:
    """The first pass is the input, and each later one is its active quartets, once and in order."""
    m = Module()
    dut, capacity = QuartetList(inputs, passes), widths.quartets(inputs)
    rows = [dut.entries.read_port(domain="comb") for _ in range(capacity)]
    m.d.comb += [row.addr.eq(number) for number, row in enumerate(rows)]
    inside = Inside(m, dut)
    leave_free(m, dut)
    assume_stream_rules(m, dut.i)
    assert_stream_rules(m, dut.o)

    arriving, visit = dut.i.payload, dut.o.payload
    noted = Array(Signal.like(rows[0].data) for _ in rows)
    length, position = Signal(range(capacity + 1)), Signal(range(capacity))
    turn, begun = Signal(range(passes)), Signal()
    m.d.comb += Assume(~(transfer(dut.i) & arriving.mask.any() & (length == capacity)))
    m.d.comb += Assert(transfer(dut.i) == (transfer(dut.o) & (turn == 0)))
    with m.If(dut.o.valid):
        m.d.comb += Assert((visit.turn == turn) & (visit.first == ~begun))
        quartet = Cat(visit.mask, visit.index)
        with m.If(turn == 0):
            m.d.comb += Assert(Cat(quartet, visit.last) == arriving.as_value())
        with m.Elif(length == 0):
            m.d.comb += Assert((visit.mask == 0) & visit.last)
        with m.Else():
            m.d.comb += Assert(
                (quartet == noted[position]) & (visit.last == (position + 1 == length))
            )
    with m.If(transfer(dut.o)):
        m.d.sync += [
            begun.eq(~visit.last),
            position.eq(Mux(visit.last | (turn == 0), 0, position + 1)),
        ]
        with m.If((turn == 0) & arriving.mask.any()):
            m.d.sync += [
                noted[length].eq(Cat(arriving.mask, arriving.index)),
                length.eq(length + 1),
            ]
        with m.If(visit.last):
            m.d.sync += turn.eq(Mux(turn == passes - 1, 0, turn + 1))
            with m.If(turn == passes - 1):
                m.d.sync += length.eq(0)
                m.d.comb += Cover(length == 3)

    ours = {"length": length, "position": position, "turn": turn, "within_pass": begun}
    m.d.comb += [Assert(inside[name] == value) for name, value in ours.items()]
    m.d.comb += Assert((length <= capacity) & (turn < passes))
    m.d.comb += Assert((position == 0) | ((turn != 0) & (position < length)))
    m.d.comb += [Assert((Const(n) >= length) | (rows[n].data == noted[n])) for n in range(capacity)]
    return m


def stream_rules(dut: Any) -> Module:
    """Whatever comes in and however long `o` is stalled, its payload waits unchanged."""
    m = Module()
    m.submodules.dut = dut
    leave_free(m, dut)
    assume_stream_rules(m, dut.i)
    assert_stream_rules(m, dut.o)
    stalled = dut.o.valid & ~dut.o.ready
    m.d.comb += Cover(past(m, stalled, 2) & past(m, stalled) & transfer(dut.o))
    return m
