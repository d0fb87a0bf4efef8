"""The shared datapath's neurons: their state, and the pipeline that updates one a cycle.

sum -> shift -> + bias -> synaptic current -> membrane -> spike
       (1)      (1)       (2, if there is one) (1)
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Module, Mux, Shape, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from ictus.golden.layer import Layer, Overflow, Reset
from ictus.golden.widths import DECAY_MAX, MAX_SHIFT, SHIFT_BITS
from ictus.hw.datapath import Access
from ictus.hw.idioms import block_ram, constant_of, saturated
from ictus.hw.neuron import CURRENT, MEMBRANE, NeuronUpdate
from ictus.hw.shared.layout import WORD_TABLES, by_neuron, shared_contents
from ictus.hw.table import Block, Table, bus

_USED = {"shift": MAX_SHIFT, "decay": DECAY_MAX, "current_decay": DECAY_MAX}


class _Stage(NamedTuple):
    valid: Value
    neuron: Value
    """Counted through all the layers."""

    def following(self, m: Module) -> "_Stage":
        later = _Stage(Signal(), Signal.like(self.neuron, reset_less=True))
        m.d.sync += [later.valid.eq(self.valid), later.neuron.eq(self.neuron)]
        return later


def _registered(m: Module, value: Value, shape: Shape | None = None) -> Signal:
    held = Signal(shape or value.shape(), reset_less=True)
    m.d.sync += held.eq(value)
    return held


class SharedNeurons(Block):
    """Takes the sums of weights of all the neurons in order, and never stalls.

    Attributes:
        layer: The one at work. It must stay steady from `begin` until its last neuron is updated.
        begin: A layer starts, at least a cycle before its first sum.
        finish: The step is over, and the next sum is of the first neuron.
        fresh: This is the first step after a reset, so what is stored does not count.
        valid: `sum` is the next neuron's.
        sum: The weights of that neuron's inputs that spiked, added up.
        updated: `spike` and `membrane` show a neuron's result.
        spike: Whether it fired.
        membrane: Its membrane, as it is stored.
        membranes: With `readable`, a bus to every neuron's membrane after the latest step.
    """

    def __init__(
        self,
        layers: Sequence[Layer],
        total: Shape,
        arithmetic: tuple[Reset, Overflow],
        access: Access,
        *,
        readable: bool,
    ) -> None:
        self._layers, self._readable = layers, readable
        self._reset, self._overflow = arithmetic
        self._neurons = sum(layer.neurons for layer in layers)
        self.updates: dict[str, NeuronUpdate] = {}
        contents = shared_contents(layers)
        super().__init__(
            {
                "layer": In(range(len(layers))),
                **{name: In(1) for name in ("begin", "finish", "fresh", "valid")},
                "sum": In(total),
                **{"updated": Out(1), "spike": Out(1), "membrane": Out(MEMBRANE)},
                **({"membranes": In(bus(2 * self._neurons))} if readable else {}),
            },
            {
                name: Table(contents[name], [0], access, _USED.get(name, -1))
                for name in WORD_TABLES
                if name in contents
            },
        )

    def elaborate(self, platform: Any) -> Module:
        m = self.new_module()
        stage = _Stage(self.valid, Signal(range(self._neurons)))
        with m.If(self.finish):
            m.d.sync += stage.neuron.eq(0)
        with m.Elif(self.valid):
            m.d.sync += stage.neuron.eq(stage.neuron + 1)

        shift = self._word(m, "shift", stage)[:SHIFT_BITS] if "shift" in self.tables else 0
        exact = _registered(m, self.sum << shift) + self._word(m, "bias", stage)
        if len(exact) > CURRENT.width:
            # Any more would overflow the membrane all the same.
            saturating = self._overflow == "saturate"
            exact = saturated(exact, CURRENT.width) if saturating else exact[: CURRENT.width]
        current, stage = _registered(m, exact.as_signed()), stage.following(m)
        if "current_decay" in self.tables:
            current, stage = self._through_synapse(m, current, stage)
        self._update(m, current, stage)
        return m

    def _word(self, m: Module, name: str, stage: _Stage) -> Value:
        """The table's word for the neuron at `stage`, from the next cycle on."""
        table, each = self.tables[name], by_neuron(self._layers, name)
        m.d.comb += [
            table.row.eq(stage.neuron if each else self.layer),
            table.en.eq(stage.valid if each else self.begin),
        ]
        return table.data.as_signed()

    def _stored(
        self, m: Module, name: str, update: NeuronUpdate, stage: _Stage, start: Value | int
    ) -> tuple[Any, _Stage]:
        """Give `update` what is stored for the neuron at `stage`, and store its answer.

        Gives the memory's read port, and the stage that shows the answer.
        """
        m.submodules[f"update_{name}"] = self.updates[name] = update
        m.submodules[name] = memory = block_ram(MEMBRANE.width, self._neurons)
        write, read = memory.write_port(), memory.read_port()
        updating = stage.following(m)
        storing = updating.following(m)
        m.d.comb += [
            read.addr.eq(stage.neuron),
            read.en.eq(stage.valid),
            update.en.eq(updating.valid),
            update.membrane.eq(Mux(self.fresh, start, read.data)),
            write.addr.eq(storing.neuron),
            write.data.eq(update.updated),
            write.en.eq(storing.valid),
        ]
        return read, storing

    def _through_synapse(self, m: Module, current: Signal, stage: _Stage) -> tuple[Signal, _Stage]:
        """A current leaks and charges as a membrane does that never resets."""
        update = NeuronUpdate(current.shape(), "none", self._overflow)
        _, storing = self._stored(m, "currents", update, stage, 0)
        decay = self._word(m, "current_decay", stage)
        m.d.comb += [update.current.eq(current), update.decay.eq(decay)]
        synaptic = [layer.current_decay is not None for layer in self._layers]
        if all(synaptic):
            return _registered(m, update.updated), storing
        chosen = Mux(constant_of(synaptic, self.layer), update.updated, _registered(m, current))
        return _registered(m, chosen, signed(max(len(current), MEMBRANE.width))), storing

    def _update(self, m: Module, current: Signal, stage: _Stage) -> None:
        resets = [layer.reset_within(self._reset) for layer in self._layers]
        kinds = tuple(dict.fromkeys(resets))
        each_threshold = by_neuron(self._layers, "threshold")
        update = NeuronUpdate(current.shape(), kinds, self._overflow, each_threshold=each_threshold)
        start = self._word(m, "start", stage) if "start" in self.tables else 0
        read, storing = self._stored(m, "membranes", update, stage, start)
        fires = constant_of([layer.fires for layer in self._layers], self.layer)
        m.d.comb += [
            update.current.eq(current),
            update.decay.eq(self._word(m, "decay", stage)),
            update.threshold.eq(self._word(m, "threshold", stage)),
            self.updated.eq(storing.valid),
            self.spike.eq(update.spike & fires),
            self.membrane.eq(update.updated),
        ]
        if len(kinds) > 1:
            m.d.sync += update.kind.eq(constant_of([*map(kinds.index, resets)], self.layer))
        if self._readable:
            with m.If(self.membranes.r_en):
                m.d.comb += [read.addr.eq(self.membranes.addr[1:]), read.en.eq(1)]
            m.d.comb += self.membranes.r_data.eq(read.data.word_select(self.membranes.addr[0], 8))
