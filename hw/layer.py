"""A dense layer of neurons.

spikes -> list -> weight table -> cores -> ring of neurons -> spikes
                  (1 cycle)       (1)      (1, or 0 if chained)
"""

import struct
from typing import Any

import numpy as np
from amaranth import Cat, Module, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from ictus.golden.model import Layer, Model
from ictus.golden.widths import QUARTET, WEIGHT_BITS
from ictus.hw.core import Core, sum_shape
from ictus.hw.datapath import Datapath
from ictus.hw.encoders import slot_class
from ictus.hw.idioms import has_room, place_of, round_up, transfer
from ictus.hw.neuron import PROBE, Arithmetic
from ictus.hw.quartets import QuartetList, regrouped, spike_stream
from ictus.hw.ring import NeuronRing
from ictus.hw.table import Block, Table

_WIDEST_GROUP = 2 * QUARTET


def row_bytes(layer: Layer) -> int:
    return max(QUARTET, round_up(layer.inputs))


def layer_contents(layer: Layer) -> dict[str, bytes]:
    """The layer's tables. Each neuron's weights are padded with zeros to a power of two."""
    padding = row_bytes(layer) - layer.inputs
    return {
        "weights": np.pad(layer.weights, ((0, 0), (0, padding))).tobytes(),
        "bias": layer.bias_or_zeros.tobytes(),
        "settings": struct.pack("<Hh", layer.decay, layer.threshold),
    }


class DenseLayer(Block):
    """Takes a step's input spikes and gives all of its own, in order.

    The cores serve as many neurons at once, in as many passes over the active quartets as that
    takes. They add up the next pass, or the next step, while the ring turns.

    `one_hot` promises that a step has this many quartets, each with exactly one spike. A core
    then fetches that weight alone and needs one adder in place of four. `widths` are the spikes
    in a group of `i` and of `o`. Only a layer of one pass may take other groups than quartets.

    Attributes:
        i: A step's input spikes.
        o: The layer's own spikes.
        probe: Each neuron's spike and stored membrane.
        bias: The bus to the biases.
        settings: The bus to the decay and the threshold.
    """

    def __init__(
        self,
        layer: Layer,
        arithmetic: Arithmetic,
        datapath: Datapath,
        one_hot: int | None = None,
        widths: tuple[int, int] = (QUARTET, QUARTET),
    ) -> None:
        self._neurons, self._one_hot, self._widths = layer.neurons, one_hot is not None, widths
        self._skips = datapath.skips
        self._one_group = layer.inputs <= widths[0]
        cores = min(datapath.cores, layer.neurons)
        self.quartets = QuartetList(
            layer.inputs, -(-layer.neurons // cores), widths[0], datapath.skips
        )
        total = sum_shape(one_hot or layer.inputs, arithmetic.weight_bits)
        total = signed(arithmetic.sum_bits or total.width)
        width, chain = 1 if one_hot else widths[0], _WIDEST_GROUP if datapath.chained else QUARTET
        self.cores = [Core(total, width, arithmetic.weight_bits, chain) for _ in range(cores)]

        contents, totals = layer_contents(layer), data.ArrayLayout(total, cores)
        self.ring = NeuronRing(
            contents, totals, arithmetic, datapath.access, chained=datapath.chained
        )
        lanes = [] if one_hot else list(range(exact_log2(widths[0])))
        lanes += [exact_log2(row_bytes(layer)) + bit for bit in range(ceil_log2(cores))]
        super().__init__(
            {
                "i": In(spike_stream(layer.inputs, widths[0])),
                "o": Out(spike_stream(layer.neurons, widths[1])),
                "probe": Out(PROBE),
                **{name: self.ring.signature.members[name] for name in self.ring.tables},
            },
            {
                "weights": Table(
                    contents["weights"], lanes, datapath.access, bits=arithmetic.weight_bits
                )
            },
        )

    def elaborate(self, platform: Any) -> Module:
        m = self.new_module()
        m.submodules.quartets = quartets = self.quartets
        m.submodules.ring = ring = self.ring
        for name in (*ring.tables, "probe"):
            wiring.connect(m, wiring.flipped(getattr(self, name)), getattr(ring, name))
        wiring.connect(m, wiring.flipped(self.i), quartets.i)
        spikes = regrouped(m, ring.o, self._neurons, self._widths[1])
        wiring.connect(m, spikes, wiring.flipped(self.o))

        visit, weights, advance = quartets.o.payload, self.tables["weights"], has_room(ring.i)
        may_be_silent = self._skips and not self._one_hot  # such a group needs no weights
        spiked = place_of(visit.mask) if self._one_hot else Cat()
        m.d.comb += [
            quartets.o.ready.eq(advance),
            weights.row.eq(Cat(spiked, visit.index, visit.turn)),
            weights.en.eq(transfer(quartets.o) & (visit.mask.any() if may_be_silent else 1)),
        ]
        # A table of one row is a register, and needs no cycle to fetch.
        fetched = Signal()
        group = Signal.like(visit, reset_less=True)
        fetch = [fetched.eq(quartets.o.valid), group.eq(visit)]
        if len(weights.row):
            with m.If(advance):
                m.d.sync += fetch
        else:
            m.d.comb += fetch
        with m.If(advance):
            m.d.sync += ring.i.valid.eq(fetched & group.last)

        for number, core in enumerate(self.cores):
            m.submodules[f"core{number}"] = core
            m.d.comb += [
                core.en.eq(advance & fetched),
                core.first.eq(group.first | self._one_group),
                core.mask.eq(1 if self._one_hot else group.mask),
                ring.i.payload[number].eq(core.total),
            ]
            for place, weight in enumerate(core.weights, number * len(core.mask)):
                m.d.comb += weight.eq(weights.data.word_select(place, WEIGHT_BITS))
        return m


def dense_layers(model: Model, datapath: Datapath) -> list[DenseLayer]:
    one_hot = slot_class(model).one_hot_quartets(model.encoder) if datapath.skips else None
    # A lone neuron takes the spikes of a whole pass of the layer before it in one cycle.
    widths = [
        min(datapath.cores, round_up(layer.inputs), _WIDEST_GROUP)
        if n and layer.neurons == 1 and layer.inputs > QUARTET
        else QUARTET
        for n, layer in enumerate(model.layers)
    ] + [QUARTET]
    layers = []
    for n, layer in enumerate(model.layers):
        arithmetic = Arithmetic((layer.reset_within(model.reset),), model.overflow)
        if datapath.widths:
            arithmetic = arithmetic.narrowed(datapath.widths[n])
        groups = widths[n], widths[n + 1]
        layers.append(DenseLayer(layer, arithmetic, datapath, None if n else one_hot, groups))
    return layers
