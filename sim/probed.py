"""The detector with its insides on ports that are the same for every topology."""

from collections.abc import Callable, Iterator
from typing import Any

from amaranth import Cat, ClockDomain, Const, Module, Signal, Value
from amaranth.hdl import Fragment
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ictus.golden import widths
from ictus.golden.model import Model
from ictus.hw.datapath import Datapath
from ictus.hw.detector import Detector
from ictus.hw.idioms import transfer

Watch = Callable[[Any], dict[str, Value]]
"""Names the values of an elaborated detector that are to be noted in every cycle."""


def parts_of(fragment: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    yield path, fragment
    for part, name, _ in fragment.subfragments:
        yield from parts_of(part, (*path, name))


def driven(part: Any, *domains: str) -> list[Signal]:
    return [
        x
        for domain in domains
        if domain in part.statements
        for x in part.statements[domain]._lhs_signals()
    ]


class ProbedDetector(wiring.Component):
    """Inputs take effect in the cycle after they are set. With no path from an input to an
    output, Verilator evaluates the logic once a cycle and not three times.

    stall: do not take the result
    sample_taken, result_taken: in this cycle
    quartet_*: what the encoder offers
    updated: bit n says that bit n of `spikes` and word n of `membranes` show layer n's next neuron
    busy: a layer is not yet at rest
    output_last: the last layer offers its last quartet
    note: the `watched` values, each in whole bytes
    """

    def __init__(self, model: Model, datapath: Datapath, watch: Watch | None = None) -> None:
        self.detector = Detector(model, datapath)
        self._elaborated = Fragment.get(self.detector, None)
        self.watched = watch(self._elaborated) if watch else {}
        self._note = Cat(Cat(x, Const(0, -len(x) % 8)) for x in self.watched.values())
        inputs = {"clk": 1, "clear": 1, "stall": 1, "sample_valid": 1, "sample": widths.SAMPLE_BITS}
        inputs |= {"addr": 32, "w_en": 1, "w_data": 8, "r_en": 1}
        outputs = {
            **{"sample_taken": 1, "r_data": 8, "alarm": 1, "result_taken": 1, "result_alarm": 1},
            **{"result_count": widths.COUNT_BITS, "result_spikes": widths.MAX_NEURONS},
            **{"quartet_valid": 1, "quartet_taken": 1, "quartet_last": 1, "quartet_index": 8},
            **{"quartet_mask": widths.QUARTET, "output_last": 1, "updated": widths.MAX_LAYERS},
            **{"spikes": widths.MAX_LAYERS, "busy": 1},
            "membranes": 16 * widths.MAX_LAYERS,
            "note": max(1, len(self._note)),
        }
        super().__init__(
            {name: In(bits) for name, bits in inputs.items()}
            | {name: Out(bits) for name, bits in outputs.items()}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(reset_less=True)
        m.submodules.detector, detector = self._elaborated, self.detector
        quartets, results, last = detector.encoder.o, detector.results, detector.layers[-1].o
        m.d.sync += [
            detector.clear.eq(self.clear),
            detector.samples.valid.eq(self.sample_valid),
            detector.samples.payload.eq(self.sample),
            results.ready.eq(~self.stall),
        ]
        for name in ("addr", "w_en", "w_data", "r_en"):
            m.d.sync += getattr(detector.bus, name).eq(getattr(self, name))
        m.d.comb += [
            domain.clk.eq(self.clk),
            self.sample_taken.eq(transfer(detector.samples)),
            self.r_data.eq(detector.bus.r_data),
            self.alarm.eq(detector.alarm),
            self.note.eq(self._note),
            self.result_taken.eq(transfer(results)),
            self.quartet_valid.eq(quartets.valid),
            self.quartet_taken.eq(transfer(quartets)),
            self.output_last.eq(last.valid & last.payload.last),
            self.busy.eq(Cat(layer.probe.busy for layer in detector.layers).any()),
        ]
        for name in ("count", "alarm", "spikes"):
            m.d.comb += getattr(self, f"result_{name}").eq(results.payload[name])
        for name in ("mask", "index", "last"):
            m.d.comb += getattr(self, f"quartet_{name}").eq(quartets.payload[name])
        for n, layer in enumerate(detector.layers):
            m.d.comb += [
                self.updated[n].eq(layer.probe.valid),
                self.spikes[n].eq(layer.probe.spike),
                self.membranes.word_select(n, 16).eq(layer.probe.membrane),
            ]
        return m
