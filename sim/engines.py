"""The engines that targets name, and the choice of one for a command."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from ictus.boards.driver import Board
from ictus.boards.frames import Link, encode_frame
from ictus.boards.transport import VIRTUAL_PORT
from ictus.errors import CheckFailed, IctusError
from ictus.golden import Counters, Model
from ictus.golden.encoders.base import Samples
from ictus.hw.image import TAIL, model_contents, model_image, register_map
from ictus.hw.link.protocol import DEFAULT_BAUD, MAGIC, REQUEST_HEADER, Command, Identity
from ictus.hw.placement import place
from ictus.run.engine import Sight, Signals, trace_signals
from ictus.sim.harness import Rtl
from ictus.sim.netlist import take_insides
from ictus.sim.top_level import SlowBoard
from ictus.sim.virtual import VirtualBoard, serve
from ictus.targets import Target

_VIRTUAL_TIMEOUT_S = 2.0  # a simulation is slower than a chip, and loses no bytes
_WHOLE_RESULTS = 80
_SPRAM_SAMPLE = 256
_DAMAGED_RESET = encode_frame(REQUEST_HEADER.pack(Command.RESET, 0, 0)).replace(b"\0\0", b"\0\1", 1)


def detector_rtl(model: Model, target: Target) -> Rtl:
    return Rtl(model, target.datapath)


def slow_netlist(model: Model, target: Target, baud: int = DEFAULT_BAUD) -> SlowBoard:
    return SlowBoard(model, target, netlist=True)


class LinkNetlist:
    """The netlist behind its link. It is greeted by UART, and then driven by SPI, in half the
    cycles. Until `load`, its parameters are those that it starts with.

    A fault of the link ends the trace, and shows as a signal that the golden model lacks.
    """

    sight: Sight = "inside"

    def __init__(
        self,
        model: Model,
        target: Target,
        baud: int = DEFAULT_BAUD,
        virtual: VirtualBoard | None = None,
    ) -> None:
        self._virtual = virtual or VirtualBoard(model, target, baud=baud, netlist=True)
        self._model, self._fault = model, ""
        self._in_spram = place(model, target.datapath).spram
        patience_s = self._virtual.busy_cycles / target.clock.hz
        with self._noting_faults():
            # Few bytes, since each takes thousands of cycles at a low baud rate.
            _, magic = Link(self._virtual, patience_s).request(Command.IDENTIFY, 0, MAGIC)
            self._board = Board(self._virtual.transport("spi"), 4 * patience_s)
            identity = Identity.of(model, target.datapath.widths, loaded=not self._in_spram)
            if (magic, self._board.identity) != (MAGIC, identity) or not self._starts_with(model):
                raise CheckFailed("it does not start with the model")

    def _starts_with(self, model: Model) -> bool:
        """Weights in SPRAM are written now, and stay: they take millions of cycles to load."""
        self._board.attach(model)
        if self._in_spram:
            self._board.write(register_map(model)[TAIL].offset, model_contents(model)[TAIL])
        return self._reads_back(model)

    def _tables(self, model: Model) -> list[tuple[int, bytes]]:
        """Of weights in SPRAM only the last few. The run shows that the others are right."""
        tables = sorted(model_image(model))
        if self._in_spram:
            address, weights = tables[-1]
            skipped = max(0, len(weights) - _SPRAM_SAMPLE)
            tables[-1] = (address + skipped, weights[skipped:])
        return tables

    def _reads_back(self, model: Model) -> bool:
        return all(self._board.read(at, len(held)) == held for at, held in self._tables(model))

    def load(self, model: Model) -> None:
        self._model = model
        if self._fault:
            return
        with self._noting_faults():
            for address, content in self._tables(model):
                self._board.write(address, content)
            if not self._reads_back(model):
                raise CheckFailed("a model reads back wrong")

    def reset(self) -> None:
        with self._noting_faults():
            if not self._fault:
                self._board.reset()

    def counters(self) -> Counters | None:
        return None if self._fault else self._counters

    def run(self, samples: Samples) -> Signals:
        with self._noting_faults():
            if not self._fault:
                return self._observe(samples)
        return {f"a fault of the link [{self._fault}]": np.ones(len(samples))}

    def _observe(self, samples: Samples) -> Signals:
        """The alarm is taken from the wire. So are the whole results of the last steps."""
        head, tail = np.split(samples, [max(0, len(samples) - _WHOLE_RESULTS)])
        alarms = self._board.alarms(head)
        self._board.link.transport.send(_DAMAGED_RESET)
        told = trace_signals(self._board.run(tail))
        self._counters = self._board.counters()
        inside = take_insides(self._virtual.simulation, self._model) | {"alarm": alarms}
        return inside | {
            name: np.concatenate([inside.get(name, values)[: len(head)], values])
            for name, values in told.items()
        }

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except (IctusError, IndexError) as error:  # a wrong identity may name no arithmetic
            self._fault = self._fault or str(error).partition(";")[0]


@contextmanager
def connect(
    port: str, model: Model, link: str = "uart", baud: int | None = None, target: str = "link"
) -> Iterator[Board]:
    """Open a port. `virtual` starts a board of the model's topology, and stops it afterwards."""
    baud = DEFAULT_BAUD if baud is None else baud
    with ExitStack() as stack:
        if port != VIRTUAL_PORT:
            yield stack.enter_context(Board.open(port, link, baud))
            return
        virtual = VirtualBoard(model, target, baud=baud, loaded=False)
        terminal = stack.enter_context(serve(virtual, link))
        yield stack.enter_context(Board.open(terminal, link, baud, _VIRTUAL_TIMEOUT_S))
