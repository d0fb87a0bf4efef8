"""Small pieces of logic in the forms that map best to iCE40 cells."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2


def round_up(number: int) -> int:
    """The next power of two."""
    return int(1 << ceil_log2(number))


def transfer(stream: Any) -> Value:
    return stream.valid & stream.ready


def has_room(stream: Any) -> Value:
    """Whether a registered output may take a new payload in this cycle."""
    return ~stream.valid | stream.ready


def successor(counter: Value, limit: int) -> Value:
    """Counts modulo `limit`. A power of two wraps by itself, with no comparator."""
    if limit == 1 << len(counter):
        return (counter + 1)[: len(counter)]
    return Mux(counter == limit - 1, 0, counter + 1)[: len(counter)]


def wraps(counter: Value, limit: int) -> Value:
    """Whether `successor` is 0. For a power of two, that is the carry out of its adder."""
    return (counter + 1)[-1] if limit == 1 << len(counter) else counter == limit - 1


def add_if(m: Module, name: str, condition: Value, value: Value, term: Value, shape: Any) -> Signal:
    """`value`, plus `term` if `condition` holds. That is one cell a bit, as a plain adder is.

    Synthesis keeps a module of this name apart. ABC would otherwise merge the choice with its
    neighbours, after which it no longer fits into the adder's cells.
    """
    result = Signal(shape, name=name)
    # An expression would be worked out inside, and be merged likewise.
    adds, base = Signal(name=f"{name}_adds"), Signal(value.shape(), name=f"{name}_base")
    extra = Signal(term.shape(), name=f"{name}_term")
    m.d.comb += [adds.eq(condition), base.eq(value), extra.eq(term)]
    m.submodules[f"add_if_{name}"] = adder = Module()
    adder.d.comb += result.eq(Mux(adds, base + extra, base))
    return result


def at_least(value: Value, bound: Value) -> Value:
    """`value >= bound` as one carry chain; Yosys would add an equality test to it."""
    return ~(value - bound)[-1]


def saturated(value: Value, bits: int) -> Value:
    """A signed value, limited to what that many bits can hold."""
    excess = value[bits - 1 :]
    limit = Cat((~value[-1]).replicate(bits - 1), value[-1])
    return Mux(excess.any() & ~excess.all(), limit, value[:bits]).as_signed()


def extended(value: Value, bits: int) -> Value:
    """With its sign repeated up to that many bits."""
    return Cat(value, value[-1].replicate(bits - len(value)))


def place_of(one_hot: Value) -> Value:
    """Which of a quartet's bits is set."""
    return Cat(one_hot[1] | one_hot[3], one_hot[2] | one_hot[3])


def constant_of(values: Sequence[Any], index: Value) -> Value:
    """`values[index]`, with no logic where they are all one number."""
    alike = all(isinstance(value, int) and value == values[0] for value in values)
    return Value.cast(values[0] if alike else Array(values)[index])


def up_to_date(m: Module, outdated: Value) -> Signal:
    """Low for one cycle after a reset, and after each that is `outdated`.

    A read port that is enabled only then shows its row ahead of need, and rests in between.
    """
    fetched = Signal()
    m.d.sync += fetched.eq(~outdated)
    return fetched


def block_ram(width: int, depth: int, init: list[int] | None = None) -> Memory:
    """A memory that stays in block RAM however small it is, since cells are the scarce thing.

    Its user must ignore what it reads from a row in the cycle that the row is written. That
    spares the bypass logic which Yosys would otherwise add. A read costs energy, so its user must
    also drive each read port's `en`, which is high by default.
    """
    attributes = {"ram_style": "block", "no_rw_check": 1}
    return Memory(shape=width, depth=max(depth, 2), init=init or [], attrs=attributes)
