"""Specifications of a core, a layer's sums and its ring. `quartet_list` proves what is visited."""

from typing import Any

import numpy as np
from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.asserts import AnyConst
from amaranth.hdl import Assert, Assume, Cover, Fragment
from amaranth.lib import data

from ictus.golden import Layer, widths
from ictus.golden.layer import LayerReset, Overflow
from ictus.golden.widths import QUARTET
from ictus.hw.core import Core
from ictus.hw.datapath import Datapath
from ictus.hw.idioms import extended, transfer
from ictus.hw.layer import DenseLayer, layer_contents
from ictus.hw.neuron import Arithmetic
from ictus.hw.ring import NeuronRing
from ictus.hw.table import Table
from ictus.sim.formal.datapath import specified_charge, specified_firing
from ictus.sim.formal.support import (
    Inside,
    assert_stream_rules,
    assume_stream_rules,
    leave_free,
    past,
)

_INPUTS = 8
_ONE_HOT = (1, 2, 4, 8)
_DECAY = 2 * widths.DECAY_ONE  # it drives a membrane past both ends
# The solver needs many minutes for a ring of full width. `neuron` proves the arithmetic at that.
_RING_WEIGHT_BITS, _RING_MEMBRANE = 3, signed(5)


def core_sum() -> Module:
    """For any weights, a quartet adds those whose inputs spiked, to 0 or the sum so far."""
    m = Module()
    m.submodules.dut = dut = Core(signed(12), QUARTET)
    leave_free(m, dut)
    terms = [Mux(spiked, weight, 0) for spiked, weight in zip(dut.mask, dut.weights, strict=True)]
    added = Mux(dut.first, 0, dut.total) + (terms[0] + terms[1] + terms[2] + terms[3])
    expected = Mux(dut.en, added, dut.total)[: len(dut.total)].as_signed()
    m.d.comb += [Assert(dut.total == past(m, expected)), Cover(dut.total < -600)]
    return m


def small_layer(neurons: int) -> Layer:
    """No two weights are alike, and both ends are there."""
    values = np.linspace(widths.WEIGHT_MIN, widths.WEIGHT_MAX, neurons * _INPUTS).round()
    return Layer(np.random.default_rng(0).permutation(values).reshape(neurons, -1), 0, 0)


def layer_sums(layer: Layer, cores: int, width: int, built: Layer | None = None) -> Module:
    """For any spikes and stalls, the ring is given each pass once, with the weights of the inputs
    that spiked. A `width` of 1 stands for quartets of one spike.
    """
    m = Module()
    one_hot, group_size = width == 1, max(width, QUARTET)
    settings = (Arithmetic(("zero",), "wrap"), Datapath(cores, access="fixed"))
    dut = DenseLayer(built or layer, *settings, 2 if one_hot else None, (group_size, QUARTET))
    inside = Inside(m, dut)
    leave_free(m, dut)
    assume_stream_rules(m, dut.i)
    assert_stream_rules(m, dut.ring.i)
    visits, table, given = dut.quartets.o, dut.tables["weights"], dut.ring.i
    if one_hot:
        m.d.comb += Assume(~visits.valid | visits.payload.mask.matches(*_ONE_HOT))

    def after(core: int, group: Any, before: Value) -> Value:
        weights = layer.weights[core::cores].reshape(-1, group_size).tolist()
        own = Array(Array(row) for row in weights)[Cat(group.index, group.turn)]
        added = sum(Mux(spiked, own[n], 0) for n, spiked in enumerate(group.mask))
        start = Mux(group.first | (group_size == _INPUTS), 0, before)
        return (start + added)[: len(before)].as_signed()

    sums = [Signal.like(total) for total in given.payload]
    following = [after(core, visits.payload, total) for core, total in enumerate(sums)]
    with m.If(transfer(visits)):
        m.d.sync += Cat(sums).eq(Cat(following))
    ending, finished = transfer(visits) & visits.payload.last, Cat(following)
    if len(table.row):  # it fetches first, and the induction must know what
        fetched, group = inside["fetched"], visits.payload.shape()(inside["group"])
        ending, finished = fetched & group.last & (given.ready | ~given.valid), Cat(sums)
        spiked = Cat(group.mask[1] | group.mask[3], group.mask[2] | group.mask[3])
        row = Cat(spiked if one_hot else Cat(), group.index, group.turn)
        m.d.comb += Assert(~past(m, transfer(visits)) | fetched)
        with m.If(fetched):
            m.d.comb += Assert((table.data == Array(table._rows)[row]) | (group.mask == 0))
            m.d.comb += Assert(group.mask.matches(*_ONE_HOT) | (not one_hot))
        for core, total in enumerate(given.payload):
            m.d.comb += Assert(sums[core] == Mux(fetched, after(core, group, total), total))
    else:
        m.d.comb += Assert(table.data == table._rows[0])
    m.d.comb += [
        Assert(given.valid == past(m, ending | given.valid & ~given.ready)),
        Assert(~past(m, ending) | (given.payload.as_value() == past(m, finished))),
        Cover(transfer(given) & past(m, given.valid) & (given.payload[0] < 0)),
    ]
    return m


class _AnyThreshold(Table):
    """Stands in for the settings, with a threshold that the solver chooses."""

    def __init__(self, threshold: Value) -> None:
        super().__init__(bytes(4), range(2), "fixed")
        self._threshold = threshold

    def _register(self, m: Module, selected: Cat) -> Value:
        return Cat(Const(_DECAY, 16), extended(self._threshold, 16))


def ring(
    neurons: int, cores: int, reset: LayerReset, overflow: Overflow, *, chained: bool
) -> Module:
    """For any totals, threshold and stalls, every spike and membrane is the specification's."""
    m = Module()
    layer = Layer(np.zeros((neurons, 1)), _DECAY, 0, np.arange(neurons) * 3 % 7 - 4)
    totals, passes = data.ArrayLayout(_RING_MEMBRANE, cores), -(-neurons // cores)
    arithmetic = Arithmetic((reset,), overflow, _RING_WEIGHT_BITS, _RING_MEMBRANE.width)
    dut = NeuronRing(layer_contents(layer), totals, arithmetic, "fixed", chained=chained)
    threshold = Signal(_RING_MEMBRANE)
    Fragment.get(dut.tables["settings"], None)  # or Amaranth warns that it is never used
    dut.tables["settings"] = _AnyThreshold(threshold)
    rows = [dut.membranes.read_port(domain="comb") for _ in range(neurons * (passes > 1))]
    inside = Inside(m, dut)
    leave_free(m, dut)
    assume_stream_rules(m, dut.i)
    m.d.comb += [
        threshold.eq(AnyConst(len(threshold))),
        *(x.addr.eq(n) for n, x in enumerate(rows)),
    ]

    def resets_by(name: LayerReset) -> Value:
        return Value.cast(name == reset)

    membranes = Array(Signal(_RING_MEMBRANE) for _ in range(passes * cores))
    biases = Array([*layer.bias_or_zeros.tolist(), *[0] * cores])
    turn, fired, shown = Signal(range(passes)), Signal(cores), Signal(range(neurons))
    in_turn, waiting = inside["turn"], ~inside["turning"] & ~inside["clearing"]
    adding, showing = waiting & ~inside["showing"], waiting & inside["showing"]
    with m.If(transfer(dut.i)):
        m.d.sync += turn.eq(Mux(turn == passes - 1, 0, turn + 1))
    for core in range(cores):
        neuron = in_turn * cores + core
        real, old = neuron < neurons, membranes[neuron]
        start = specified_charge(old, _DECAY, biases[neuron], threshold, resets_by)
        charge = specified_charge(
            old, _DECAY, biases[neuron] + dut.i.payload[core], threshold, resets_by
        )
        spike, updated = specified_firing(charge, threshold, resets_by, overflow)
        charged = Signal(signed(10))
        with m.If(transfer(dut.i)):
            m.d.sync += [old.eq(updated), fired[core].eq(spike), charged.eq(charge)]
        expected = spike if chained else fired[core]
        m.d.comb += Assert(~dut.o.valid | (dut.o.payload.mask[core] == (expected & real)))

        # For the induction: what each stage holds while the ring waits.
        taken_off = threshold if dut.by_sign else 0
        held = inside["scaled"][12:] if core == cores - 1 else inside[f"start{core}"]
        m.d.comb += Assert(~(adding & real) | (held.as_signed() == start - taken_off))
        if not chained:
            held = inside[f"start{core - 1}" if core else "head"].as_signed()
            spike, updated = specified_firing(charged, threshold, resets_by, overflow)
            agrees = (held == charged - taken_off) & (old == updated) & (fired[core] == spike)
            m.d.comb += Assert(~(showing & real) | agrees & (abs(charged) < 64))

    with m.If(dut.probe.valid):
        m.d.sync += shown.eq(Mux(shown == neurons - 1, 0, shown + 1))
        m.d.comb += Assert(dut.probe.membrane == membranes[shown])
        m.d.comb += Assert(dut.probe.spike == fired.bit_select((shown % cores).as_unsigned(), 1))
        m.d.comb += Cover((shown == neurons - 1) & dut.probe.spike)
    m.d.comb += [
        Assert(~inside["clearing"] | (Cat(*membranes, shown, turn) == 0)),
        Assert(~dut.o.valid | (dut.o.payload.index == shown // cores)),
        Assert(~inside["turning"] | ~inside["showing"] & (inside["core"] < cores)),
        Assert(dut.o.valid == (adding & dut.i.valid if chained else showing)),
        Assert(~waiting | (shown == in_turn * cores) & (inside["core"] == 0) & (in_turn < passes)),
        Assert(~waiting | (turn == (in_turn + showing) % passes) & ~(showing & chained)),
    ]
    for neuron, row in enumerate(rows):
        m.d.comb += Assert(
            ~waiting | (in_turn == neuron // cores) | (row.data.as_signed() == membranes[neuron])
        )
    return m
