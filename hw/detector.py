"""The whole detector.

samples -> encoding slot -> layer 0 -> ... -> decoding slot -> results, alarm
                 |             |                   |
bus -------------+-------------+-------------------+-- counters
"""

from itertools import pairwise
from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ictus.golden.model import Model
from ictus.hw.counters import CounterBank
from ictus.hw.datapath import Datapath
from ictus.hw.decoder import Decoder, result_layout
from ictus.hw.encoders import slot_class
from ictus.hw.encoders.base import SAMPLE
from ictus.hw.idioms import transfer
from ictus.hw.image import TAIL, map_size, register_map
from ictus.hw.layer import dense_layers
from ictus.hw.placement import place
from ictus.hw.quartets import every_quartet
from ictus.hw.shared.layers import SharedLayers
from ictus.hw.table import bus


def _pick(address: Value, choices: dict[int, Value]) -> Value:
    """The choice at the region that holds `address`, testing as few address bits as can be."""
    if len(choices) == 1:
        return next(iter(choices.values()))
    bit = (min(choices) ^ max(choices)).bit_length() - 1
    low, high = ({at: v for at, v in choices.items() if at >> bit & 1 == side} for side in (0, 1))
    return Mux(address[bit], _pick(address, high), _pick(address, low))


class Detector(wiring.Component):
    """The whole detector. Steps may overlap, and either stream may stall.

    It starts with the model's parameters, except for weights in SPRAM.

    Attributes:
        samples: Each step's 16-bit words.
        results: For each step, the count, the alarm and the last layer's spikes.
        alarm: The latest result's alarm.
        clear: Drops any step under way, and clears encoder history, membranes, window and counters.
        bus: The parameters and counters, as `image.register_map` lays them out.
    """

    def __init__(self, model: Model, datapath: Datapath) -> None:
        self._model = model
        self._datapath = datapath
        self.encoder = slot_class(model)(model.encoder, datapath.access)
        self.placement = place(model, datapath)
        self.layers: list[Any]
        """For each layer, its `probe` and the stream `o` of its spikes."""
        if self.placement.shared:
            shared = SharedLayers(model, datapath.access, spram=self.placement.spram)
            self.network, self.layers = {"layers": shared}, shared.taps
        else:
            self.layers = dense_layers(model, datapath)
            self.network = {f"layer{n}": layer for n, layer in enumerate(self.layers)}
        super().__init__(
            {
                "samples": In(stream.Signature(SAMPLE)),
                "results": Out(stream.Signature(result_layout(model.sizes[-1]))),
                "alarm": Out(1),
                "clear": In(1),
                "bus": In(bus(map_size(model, datapath))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        model = self._model
        decoder = Decoder.of(model, self._datapath.access)
        blocks = {"encoder": self.encoder, **self.network, "decoder": decoder}
        wiring.connect(m, wiring.flipped(self.samples), self.encoder.i)
        for source, sink in pairwise(blocks.values()):
            fills = source is self.encoder and not self._datapath.skips
            wiring.connect(
                m, every_quartet(m, source.o, model.sizes[0]) if fills else source.o, sink.i
            )
        wiring.connect(m, decoder.o, wiring.flipped(self.results))
        m.d.comb += self.alarm.eq(decoder.alarm)

        if self._datapath.counters:
            entering, one_hot = self.encoder.o, self.encoder.one_hot
            blocks["counters"] = counters = CounterBank(model.sizes[1:], one_hot=one_hot)
            m.d.comb += counters.step.eq(transfer(self.results))
            with m.If(transfer(entering)):
                m.d.comb += counters.quartet.eq(1 if one_hot else entering.payload.mask)
            for number, layer in enumerate(self.layers):
                m.d.comb += counters.stored[number].eq(layer.probe.valid)
                m.d.comb += counters.spikes[number].eq(layer.probe.spike)
        for name, block in blocks.items():
            m.submodules[name] = ResetInserter(self.clear)(block)
        self._decode_bus(m, blocks)
        return m

    def _decode_bus(self, m: Module, blocks: dict[str, wiring.Component]) -> None:
        address, choices, in_tail = self.bus.addr, {}, None
        regions = register_map(self._model, self._datapath)
        for region in regions.values():
            block, table = region.name.split(".")
            if block not in blocks:
                continue
            port = getattr(blocks[block], table)
            if region.name == TAIL:
                low = exact_log2(region.offset)
                selected = in_tail = address[low:].any()
                m.d.comb += port.addr.eq(Cat(address[:low], address[low:] - 1))
            else:
                selected = address[len(port.addr) :] == region.offset >> len(port.addr)
                m.d.comb += port.addr.eq(address)
            m.d.comb += [
                port.w_data.eq(self.bus.w_data),
                port.w_en.eq(self.bus.w_en & selected),
                port.r_en.eq(self.bus.r_en),
            ]
            if self._datapath.access == "read-write" or block == "counters":
                choices[region.offset] = port.r_data
        if in_tail is not None and regions[TAIL].offset in choices:
            weights = choices.pop(regions[TAIL].offset)
            m.d.comb += self.bus.r_data.eq(Mux(in_tail, weights, _pick(address, choices)))
        elif choices:
            m.d.comb += self.bus.r_data.eq(_pick(address, choices))
