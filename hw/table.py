"""Parameters that start at the model's values and can be rewritten a byte at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2
from numpy.typing import ArrayLike

from ictus.hw.datapath import Access
from ictus.hw.idioms import block_ram, extended, round_up, up_to_date

SINGLE_PORT = {"ram_style": "huge"}
"""Marks a memory that has no initial value, and that Yosys puts in SPRAM."""
_WHOLE_WORD_ROWS = 8
"""Yosys 0.71 garbles the initial value of a block RAM's 16-bit word if any of its bits has none.
So rows come in eights, and a lane's bits are a power of two."""


def words(values: ArrayLike) -> bytes:
    """Signed 16-bit words, low byte first."""
    return np.array(values, "<i2").tobytes()


def bus(size: int) -> wiring.Signature:
    """The parameter bus to `size` bytes, as its initiator sees it.

    A write takes one cycle. For a read, hold `addr` and `r_en` for two: `r_data` is valid in the
    second. Use the bus only while the detector is idle, and leave a cycle before the next sample.
    """
    return wiring.Signature(
        {
            "addr": Out(ceil_log2(size)),
            "w_en": Out(1),
            "w_data": Out(8),
            "r_en": Out(1),
            "r_data": In(8),
        }
    )


def rom_rows(rows: list[int], width: int) -> list[int]:
    # Yosys drops bits that are alike in every row of a ROM, which leaves its words partly
    # undefined (see `_WHOLE_WORD_ROWS`). With this unused row, none is alike.
    return [*rows, ~rows[0] % (1 << width)]


def _gather(addresses: Any, bits: Sequence[int]) -> Any:
    return sum(((addresses >> bit & 1) << place for place, bit in enumerate(bits)), 0 * addresses)


class Table(wiring.Component):
    """`content`, read by the datapath a row at a time.

    The address bits in `lane_bits` pick a byte within a row, and the others pick the row. A table
    of one row is a register, and always shows on `data`; only the bits exist that `shown` uses,
    as a mask or a function. Of each byte it stores the low `bits`, and shows them with their sign.

    Attributes:
        row: The row to fetch.
        en: `data` shows that row from the next cycle on.
        data: The row that was last fetched.
        primed: With `ahead`, the table fetches `row` by itself after a reset and after the bus has
            used it, so that `data` can wait for a sample. This is low in that cycle.
        bus: Reads and writes single bytes. It borrows the read port while it reads.
    """

    def __init__(
        self,
        content: bytes,
        lane_bits: Sequence[int],
        access: Access,
        shown: int | Callable[[Value], Value] = -1,
        *,
        ahead: bool = False,
        bits: int = 8,
    ) -> None:
        self._shown, self._ahead = shown, ahead
        address_bits = ceil_log2(len(content))
        self._lane_bits = [bit for bit in lane_bits if bit < address_bits]
        self._row_bits = [bit for bit in range(address_bits) if bit not in lane_bits]
        self._access = access
        addresses = np.arange(len(content))
        rows, lanes = (_gather(addresses, bits) for bits in (self._row_bits, self._lane_bits))
        grid = np.zeros((1 + rows.max(), 1 << len(self._lane_bits)), np.uint8)
        grid[rows, lanes] = np.frombuffer(content, np.uint8)
        self._bits = bits if len(grid) == 1 else round_up(bits)
        self._used_bits = bits
        packed = np.unpackbits(grid[..., None], 2, self._bits, "little").reshape(len(grid), -1)
        self._rows = [int.from_bytes(row, "little") for row in np.packbits(packed, 1, "little")]
        super().__init__(
            {
                "row": In(len(self._row_bits)),
                "en": In(1, init=1),
                "data": Out(8 << len(self._lane_bits)),
                "primed": Out(1, init=1),
                "bus": In(bus(len(content))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lane = Cat(self.bus.addr[bit] for bit in self._lane_bits)
        selected = Cat(self.bus.w_en & (lane == n) for n in range(len(self.data) // 8))
        if len(self._rows) == 1:
            stored = self._register(m, selected)
        else:
            borrowed = self.bus.r_en if self._access == "read-write" else Const(0)
            if self._ahead:
                written = self.bus.w_en if self._access != "fixed" else Const(0)
                m.d.comb += self.primed.eq(up_to_date(m, borrowed | written))
            stored = self._memory(m, selected, borrowed, self.en | borrowed | ~self.primed)
        lanes = (stored.word_select(n, self._bits)[: self._used_bits] for n in range(len(selected)))
        whole, shown = Cat(extended(lane, 8) for lane in lanes), self._shown
        m.d.comb += self.data.eq(whole & shown if isinstance(shown, int) else shown(whole))
        if self._access == "read-write":
            m.d.comb += self.bus.r_data.eq(self.data.word_select(lane, 8))
        return m

    def _register(self, m: Module, selected: Cat) -> Value:
        value = Signal(self._bits * len(selected), init=self._rows[0], reset_less=True)
        # A register even when it is fixed: Amaranth would fold a constant into the updaters, and
        # Yosys 0.71 loses the sign bit of a multiply-add that a constant has narrowed.
        for lane, write in enumerate(selected):
            with m.If(write):
                m.d.sync += value.word_select(lane, self._bits).eq(self.bus.w_data)
        if self._access == "fixed":  # no bus can load it where registers have no initial value
            m.d.sync += value.eq(value.init)
        return value

    def _memory(self, m: Module, selected: Cat, borrowed: Value, reading: Value) -> Value:
        bus_row = Cat(self.bus.addr[bit] for bit in self._row_bits)
        width = self._bits * len(selected)
        rows = rom_rows(self._rows, width) if self._access == "fixed" else self._rows
        depth = len(rows) + -len(rows) % _WHOLE_WORD_ROWS
        m.submodules.memory = memory = block_ram(width, depth, rows)
        if self._access != "fixed":
            write = memory.write_port(granularity=self._bits)
            m.d.comb += [
                write.addr.eq(bus_row),
                write.data.eq(self.bus.w_data[: self._bits].replicate(len(selected))),
                write.en.eq(selected),
            ]
        read = memory.read_port()
        m.d.comb += [read.addr.eq(Mux(borrowed, bus_row, self.row)), read.en.eq(reading)]
        return read.data


class SinglePortTable(Table):
    """A table in SPRAM. Only the size of `content` counts: the bus must write it after power-up."""

    def _memory(self, m: Module, selected: Cat, borrowed: Value, reading: Value) -> Value:
        depth, width = len(self._rows), len(self.data)
        m.submodules.memory = memory = Memory(shape=width, depth=depth, init=[], attrs=SINGLE_PORT)
        write, read = memory.write_port(granularity=8), memory.read_port()
        bus_row = Cat(self.bus.addr[bit] for bit in self._row_bits)
        row = Signal.like(self.row)
        m.d.comb += [
            row.eq(Mux(borrowed | self.bus.w_en, bus_row, self.row)),
            write.addr.eq(row),
            write.data.eq(self.bus.w_data.replicate(len(selected))),
            write.en.eq(selected),
            read.addr.eq(row),
            read.en.eq(reading & ~self.bus.w_en),
        ]
        return read.data


def register(content: bytes, access: Access, shown: int | Callable[[Value], Value]) -> Table:
    """A table of one row."""
    return Table(content, range(ceil_log2(len(content))), access, shown)


class Block(wiring.Component):
    """A component with tables. Each table's bus becomes a port of the same name."""

    def __init__(self, ports: dict[str, Any], tables: dict[str, Table]) -> None:
        self.tables = tables
        buses = {name: In(table.bus.signature.flip()) for name, table in tables.items()}
        super().__init__(ports | buses)

    def new_module(self) -> Module:
        """A module that holds the tables, wired to their ports."""
        m = Module()
        for name, table in self.tables.items():
            m.submodules[f"{name}_table"] = table
            wiring.connect(m, wiring.flipped(getattr(self, name)), table.bus)
        return m
