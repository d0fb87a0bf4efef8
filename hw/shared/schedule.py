"""The order of the shared datapath's work: lists of spikes, and the passes over them."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ictus.golden.layer import Layer
from ictus.golden.widths import QUARTET
from ictus.hw.idioms import block_ram, constant_of, place_of
from ictus.hw.quartets import quartet_stream
from ictus.hw.shared.layout import LANES, passes, weight_bytes


class Schedule(wiring.Component):
    """Lists a step's input spikes, and then takes the layers in turn.

    A layer makes one pass for every eight neurons. A pass fetches a row of weights for each spike
    in the list of the layer's inputs, and for each in its own list of the step before if it is
    recurrent. The end of a list takes one more cycle, and a pass takes at least eight.

    Attributes:
        i: A step's input quartets. It takes a spike a cycle, and waits while the layers work.
        room: A layer may begin.
        layer: The one at work.
        begin: It starts on its first pass.
        fresh: This is the first step after a reset.
        fetch: `row` is to be fetched and added.
        row: A row of weights.
        close: A pass is over.
        size: The neurons that it had.
        updated: The layer's next neuron has been updated.
        spike: Whether that neuron fired.
        neuron: Its number in its layer.
        final: It is the layer's last.
        finish: The step is over.
    """

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._layers = layers
        super().__init__(
            {
                "i": In(quartet_stream(layers[0].inputs)),
                **{name: In(1) for name in ("room", "updated", "spike")},
                **{name: Out(1) for name in ("begin", "fetch", "close", "final", "finish")},
                "fresh": Out(1, init=1),
                "layer": Out(range(len(layers))),
                "row": Out(range(weight_bytes(layers) // LANES)),
                "size": Out(range(LANES + 1)),
                "neuron": Out(range(max(layer.neurons for layer in layers))),
            }
        )
        self._recurrent = [layer.recurrent is not None for layer in layers]
        self._listed = [*[True] * (len(layers) - 1), self._recurrent[-1]]
        # A recurrent layer writes one list while it reads another, and swaps them at each step.
        room = [
            (layer.neurons + 1) * (listed + recurrent)
            for layer, listed, recurrent in zip(layers, self._listed, self._recurrent, strict=True)
        ]
        *self._starts, depth = accumulate([layers[0].inputs + 1, *room])
        longest = max(layers[0].inputs, *(layer.neurons for layer in layers))
        self._entry = data.StructLayout({"source": range(longest), "end": 1})
        self.lists = block_ram(self._entry.size, depth)

    def _of_layer(self, values: Sequence[int]) -> Value:
        return constant_of(values, self.layer)

    def _own_lists(self, odd: Value) -> list[Value]:
        """Where each layer's list starts, in an odd or an even step."""
        facts = zip(self._layers, self._starts, self._recurrent, strict=True)
        return [
            Mux(odd, start + layer.neurons + 1, start) if recurrent else Const(start)
            for layer, start, recurrent in facts
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.lists = self.lists
        layers = self._layers
        write, read = self.lists.write_port(), self.lists.read_port()
        noted, listed = self._entry(write.data), self._entry(read.data)
        odd = Signal()  # the step's number is
        looping = Signal()  # the pass is in the layer's own list
        position = Signal.like(read.addr)
        first_row = Signal.like(self.row)  # of this pass's weights for this list
        turn = Signal(range(max(map(passes, layers))))
        rest = Signal(range(LANES))  # cycles until the updater has taken the pass before

        inputs_list = constant_of([0, *self._own_lists(odd)[:-1]], self.layer)
        last_turn = turn == self._of_layer([passes(layer) - 1 for layer in layers])
        remainders = [(layer.neurons - 1) % LANES + 1 for layer in layers]
        m.d.comb += [
            self.row.eq(first_row + listed.source),
            self.size.eq(Mux(last_turn, self._of_layer(remainders), LANES)),
            self.final.eq(self.neuron == self._of_layer([layer.neurons - 1 for layer in layers])),
            read.en.eq(0),
            read.addr.eq(inputs_list),
        ]
        with m.If(read.en):
            m.d.sync += position.eq(read.addr)
        with m.If(write.en):
            m.d.sync += write.addr.eq(write.addr + 1)
        with m.If(rest != 0):
            m.d.sync += rest.eq(rest - 1)
        m.d.comb += noted.source.eq(self.neuron)
        with m.If(self.updated):
            m.d.comb += write.en.eq(self.spike & self._of_layer(self._listed))
            m.d.sync += self.neuron.eq(Mux(self.final, 0, self.neuron + 1))

        with m.FSM():
            with m.State("TAKE"), m.If(self.i.valid):
                self._list_inputs(m, write.en, noted.source)
                with m.If(self.i.ready & self.i.payload.last):
                    m.next = "END_INPUTS"
            with m.State("END_INPUTS"):
                m.d.comb += [write.en.eq(1), noted.end.eq(1)]
                m.next = "BEGIN"
            with m.State("BEGIN"), m.If(self.room):
                m.d.comb += [self.begin.eq(1), read.en.eq(1)]
                m.d.sync += write.addr.eq(constant_of(self._own_lists(odd), self.layer))
                m.next = "WALK"
            with m.State("WALK"):
                inputs = self._of_layer([layer.inputs for layer in layers])
                neurons = self._of_layer([layer.neurons for layer in layers])
                following = first_row + Mux(looping, neurons, inputs)
                with m.If(~listed.end & ~(looping & self.fresh)):
                    m.d.comb += [self.fetch.eq(1), read.en.eq(1), read.addr.eq(position + 1)]
                if any(self._recurrent):
                    with m.Elif(self._of_layer(self._recurrent) & ~looping):
                        before = constant_of(self._own_lists(~odd), self.layer)
                        m.d.comb += [read.en.eq(1), read.addr.eq(before)]
                        m.d.sync += [looping.eq(1), first_row.eq(following)]
                with m.Elif(rest == 0):
                    m.d.comb += [self.close.eq(1), read.en.eq(1)]
                    m.d.sync += [first_row.eq(following), rest.eq(LANES - 1), turn.eq(turn + 1)]
                    if any(self._recurrent):
                        m.d.sync += looping.eq(0)
                    with m.If(last_turn):
                        m.d.sync += turn.eq(0)
                        m.next = "DRAIN"
            with m.State("DRAIN"), m.If(self.updated & self.final):
                m.next = "END_LAYER"
            with m.State("END_LAYER"):
                m.d.comb += [write.en.eq(self._of_layer(self._listed)), noted.end.eq(1)]
                m.d.sync += self.layer.eq(self.layer + 1)
                m.next = "BEGIN"
                with m.If(self.layer == len(layers) - 1):
                    m.d.comb += self.finish.eq(1)
                    m.d.sync += [Cat(self.layer, first_row, write.addr, self.fresh).eq(0)]
                    m.d.sync += odd.eq(~odd)
                    m.next = "TAKE"
        return m

    def _list_inputs(self, m: Module, note: Signal, source: Value) -> None:
        quartet, taken = self.i.payload, Signal(QUARTET)
        waiting = quartet.mask & ~taken
        lowest = Cat(waiting[n] & ~waiting[:n].any() for n in range(QUARTET))
        m.d.comb += [
            note.eq(waiting.any()),
            source.eq(Cat(place_of(lowest), quartet.index)),
            self.i.ready.eq(waiting == lowest),
        ]
        m.d.sync += taken.eq(Mux(self.i.ready, 0, taken | lowest))
