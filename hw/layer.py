"""A dense layer of neurons.

quartets -> list -> weight table -> cores -> updaters -> quartets
                    (1 cycle)       (1)      (2)  ^ membranes
"""

import struct
from typing import Any

import numpy as np
from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from ictus.golden.model import Layer, Model, Overflow, Reset
from ictus.golden.widths import DECAY_MAX, QUARTET, WEIGHT_BITS
from ictus.hw.core import Core, sum_shape
from ictus.hw.datapath import Datapath
from ictus.hw.encoders import slot_class
from ictus.hw.idioms import block_ram, has_room, place_of, round_up, successor, transfer
from ictus.hw.neuron import MEMBRANE, NeuronUpdate, probe_signature
from ictus.hw.quartets import QuartetList, quartet_stream
from ictus.hw.table import Block, Table, register

_SETTINGS = data.StructLayout({"decay": 16, "threshold": MEMBRANE})
_SETTINGS_USED = _SETTINGS.const({"decay": DECAY_MAX, "threshold": -1}).as_bits()


def _row_bytes(layer: Layer) -> int:
    return max(QUARTET, round_up(layer.inputs))


def updaters_of(neurons: int, datapath: Datapath) -> int:
    return min(datapath.updaters, datapath.cores, round_up(neurons))


def layer_contents(layer: Layer) -> dict[str, bytes]:
    """The layer's tables. Each neuron's weights are padded with zeros to a power of two."""
    padding = _row_bytes(layer) - layer.inputs
    return {
        "weights": np.pad(layer.weights, ((0, 0), (0, padding))).tobytes(),
        "bias": layer.bias_or_zeros.tobytes(),
        "settings": struct.pack("<Hh", layer.decay, layer.threshold),
    }


class DenseLayer(Block):
    """Takes a step's input quartets and gives every quartet of its own spikes, in order.

    The cores serve as many neurons at once, in as many passes over the active quartets as that
    takes. After each pass the updaters take the sums, `updaters` a cycle, and the neurons that
    they take together are a group. A stall on `o` freezes the whole pipeline. The next step is
    taken once this one has fired.

    `one_hot` promises that a step has this many quartets, each with exactly one spike. A core
    then fetches that weight alone and needs no adder tree, which is two thirds of its cells.

    `direct` says that `o` leads straight to registers. If a group is a whole quartet, it then
    leaves as it fires, which saves a cycle.

    Attributes:
        i: A step's input quartets.
        o: The layer's own quartets.
        probe: Each group's spikes and stored membranes, for benches.
    """

    def __init__(
        self,
        layer: Layer,
        reset: Reset,
        overflow: Overflow,
        datapath: Datapath,
        one_hot: int | None = None,
        *,
        direct: bool = False,
    ) -> None:
        self._layer = layer
        self._arithmetic = (layer.reset_within(reset), overflow)
        self._one_hot = one_hot is not None
        self._cores = min(datapath.cores, round_up(layer.neurons))
        self._updaters = updaters_of(layer.neurons, datapath)
        self._direct = direct and self._updaters == QUARTET
        self._passes = -(-layer.neurons // self._cores)
        self._groups = -(-layer.neurons // self._updaters)
        self.quartets = QuartetList(layer.inputs, self._passes)
        self._current = sum_shape(1 + (one_hot or layer.inputs))

        contents = layer_contents(layer)
        core_bits = range(exact_log2(self._cores))
        lanes = [] if one_hot else list(range(exact_log2(QUARTET)))
        lanes += [exact_log2(_row_bytes(layer)) + bit for bit in core_bits]
        super().__init__(
            {
                "i": In(quartet_stream(layer.inputs)),
                "o": Out(quartet_stream(layer.neurons)),
                "probe": Out(probe_signature(self._updaters)),
            },
            {
                "weights": Table(contents["weights"], lanes, datapath.access),
                "bias": Table(contents["bias"], core_bits, datapath.access),
                "settings": register(contents["settings"], datapath.access, _SETTINGS_USED),
            },
        )

    def elaborate(self, platform: Any) -> Module:
        m = self.new_module()
        advance = has_room(self.o)
        summed = Signal()  # the cores hold finished sums
        group = Signal(range(self._groups))  # the next to be updated
        final_group = group == self._groups - 1
        part = group[: exact_log2(self._cores // self._updaters)]
        cores_free = ~summed | part.all() | final_group
        updating = summed & advance

        firing = Signal()  # the updaters show `fired_group`
        fired_group = Signal.like(group)
        with m.If(advance):
            m.d.sync += [firing.eq(summed), fired_group.eq(group)]
        with m.If(updating):
            m.d.sync += group.eq(successor(group, self._groups))
        m.d.comb += self.probe.valid.eq(firing & advance)
        step_done = self.probe.valid & (fired_group == self._groups - 1)

        fetched = Signal()  # the tables show a quartet's weights
        currents = self._add_weights(m, advance & cores_free, fetched, summed, step_done)
        membranes = self._keep_membranes(m, group, fetched | summed, updating, fired_group)
        settings = _SETTINGS(self.tables["settings"].data)
        for lane in range(self._updaters):
            update = NeuronUpdate(self._current, *self._arithmetic)
            m.submodules[f"update{lane}"] = update
            is_padding = fired_group * self._updaters + lane >= self._layer.neurons
            if self._layer.neurons % self._updaters == 0:
                is_padding = Const(0)
            m.d.comb += [
                update.en.eq(updating),
                update.current.eq(Array(currents[lane :: self._updaters])[part]),
                update.membrane.eq(membranes.word_select(lane, MEMBRANE.width)),
                update.decay.eq(settings.decay),
                update.threshold.eq(settings.threshold),
                self.probe.spikes[lane].eq(update.spike & ~is_padding),
                self.probe.membranes.word_select(lane, MEMBRANE.width).eq(update.updated),
            ]
        if self._direct:
            quartet = Cat(self.probe.spikes, fired_group, fired_group == self._groups - 1)
            m.d.comb += [self.o.valid.eq(firing), self.o.payload.eq(quartet)]
        else:
            with m.If(advance):
                self._gather_spikes(m, firing, fired_group)
        return m

    def _add_weights(
        self, m: Module, advance: Value, fetched: Signal, summed: Signal, step_done: Value
    ) -> list[Signal]:
        m.submodules.quartets = quartets = self.quartets
        wiring.connect(m, wiring.flipped(self.i), quartets.i)
        visit = quartets.o.payload

        # A step must not read a membrane that the step before has yet to write.
        closed = Signal()
        m.d.comb += quartets.o.ready.eq(advance & ~closed)
        with m.If(transfer(quartets.o) & visit.last & (visit.turn == self._passes - 1)):
            m.d.sync += closed.eq(1)
        with m.If(step_done):
            m.d.sync += closed.eq(0)

        weights, bias = self.tables["weights"], self.tables["bias"]
        spiked = place_of(visit.mask)
        m.d.comb += [
            weights.row.eq(Cat(spiked if self._one_hot else Cat(), visit.index, visit.turn)),
            weights.en.eq(transfer(quartets.o)),
            bias.row.eq(visit.turn),
            bias.en.eq(weights.en),
        ]
        quartet = Signal.like(visit, reset_less=True)
        with m.If(advance):
            m.d.sync += [
                fetched.eq(transfer(quartets.o)),
                quartet.eq(visit),
                summed.eq(fetched & quartet.last),
            ]

        cores = [Core(self._current, self._one_hot) for _ in range(self._cores)]
        for number, core in enumerate(cores):
            m.submodules[f"core{number}"] = core
            m.d.comb += [
                core.en.eq(advance & fetched),
                core.first.eq(quartet.first),
                core.mask.eq(quartet.mask),
                core.bias.eq(bias.data.word_select(number, WEIGHT_BITS)),
                core.weights.eq(weights.data.word_select(number, len(core.weights.as_value()))),
            ]
        return [core.current for core in cores]

    def _keep_membranes(
        self, m: Module, group: Signal, busy: Value, updating: Value, fired_group: Signal
    ) -> Value:
        """The stored membranes of `group`, in the cycle after one that is `busy`."""
        if self._groups == 1:
            stored = Signal.like(self.probe.membranes)
            with m.If(self.probe.valid):
                m.d.sync += stored.eq(self.probe.membranes)
            return stored

        # The first step after a reset reads the half that is never written, so clearing every
        # membrane takes one flip-flop and no time.
        rows = 2 << ceil_log2(self._groups)
        m.submodules.membranes = memory = block_ram(len(self.probe.membranes), rows)
        write, read = memory.write_port(), memory.read_port()
        written = Signal()
        written_next = written | (updating & (group == self._groups - 1))
        m.d.sync += written.eq(written_next)
        m.d.comb += [
            read.addr.eq(Cat(Mux(updating, successor(group, self._groups), group), written_next)),
            read.en.eq(busy),
            write.addr.eq(Cat(fired_group, 1)),
            write.data.eq(self.probe.membranes),
            write.en.eq(self.probe.valid),
        ]
        return read.data

    def _gather_spikes(self, m: Module, firing: Signal, fired_group: Signal) -> None:
        quartet = self.o.payload
        place_bits = exact_log2(QUARTET // self._updaters)
        place = Cat(fired_group, Const(0, place_bits))[:place_bits]
        last = fired_group == self._groups - 1
        m.d.sync += [
            self.o.valid.eq(firing & (place.all() | last)),
            quartet.index.eq(fired_group >> place_bits),
            quartet.last.eq(last),
        ]
        with m.If(firing):
            with m.If(place == 0):
                m.d.sync += quartet.mask.eq(0)
            for index in range(min(1 << place_bits, self._groups)):
                with m.If(place == index):
                    m.d.sync += quartet.mask.word_select(index, self._updaters).eq(
                        self.probe.spikes
                    )


def dense_layers(model: Model, datapath: Datapath) -> list[DenseLayer]:
    one_hot = slot_class(model).one_hot_quartets(model.encoder)
    # A layer of one pass keeps no list, and only registers the spikes that it is given.
    direct = [layer.neurons <= datapath.cores for layer in model.layers[1:]] + [False]
    settings = (model.reset, model.overflow, datapath)
    return [
        DenseLayer(layer, *settings, None if n else one_hot, direct=direct[n])
        for n, layer in enumerate(model.layers)
    ]
