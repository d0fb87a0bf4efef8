"""The virtual board: the link system in Verilator, at its pins or on a pseudo-terminal."""

import contextlib
import os
import select
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from ictus.boards.designs import uart_divisor
from ictus.boards.transport import SpiTransport, Transport
from ictus.errors import InputError
from ictus.extras import require_posix
from ictus.golden import AmplitudeEncoder, Layer, Model
from ictus.hw.link import protocol
from ictus.hw.link.spi import MIN_CYCLES_PER_BIT
from ictus.sim.faults import Faults, FaultyWire
from ictus.sim.harness import step_patience
from ictus.sim.top_level import simulate_system
from ictus.sim.verilate import Simulation
from ictus.targets import Target, find_target


def empty_model() -> Model:
    """The paper's topology, for a board that is given its model later."""
    return Model(
        channels=("in0", "in1", "in2", "in3"),
        sample_rate_hz=256,
        microvolts_per_count=1,
        encoder=AmplitudeEncoder(edges=((0,) * 15,) * 4),
        layers=(Layer(np.zeros((8, 64)), 0, 1), Layer(np.zeros((1, 8)), 0, 1)),
        alarm_threshold=1,
    )


class VirtualBoard:
    """A simulated board. Pass it to `Board` as it is for the UART, or see `transport`.

    Its time is simulated, and so are the timeouts of a driver that uses it directly.

    Args:
        model: What the board starts with, as if it had just been flashed.
        target: `link` or `fast`.
        cores: The cores of a layer. None takes the target's.
        baud: The UART's baud rate.
        loaded: If false, the board has only the model's topology, and shares its compiled simulator
            with other models of that topology.
        netlist: Simulate the synthesized iCE40 cells in place of the RTL.
        faults: The chances that the cable damages a byte. None is a sound cable.
        narrow: Size the layers to `model`.
    """

    def __init__(
        self,
        model: Model,
        target: str | Target = "link",
        *,
        cores: int | None = None,
        baud: int = protocol.DEFAULT_BAUD,
        loaded: bool = True,
        netlist: bool = False,
        faults: Faults | None = None,
        narrow: bool = False,
    ) -> None:
        record = find_target(target, cores, [model] * narrow)
        if not record.host_link:
            raise InputError(f"the {record.name} target has no host link; choose link or fast")
        self._clock_hz = record.clock.hz
        divisor = uart_divisor(self._clock_hz, baud)
        self.bytes_per_second = baud / 10
        self.use_cable(faults or Faults())
        self._skipped_cycles = 0
        sizes = protocol.Sizes.of(model)
        self.busy_cycles = sizes.max_steps * step_patience(model) + 8 * sizes.max_payload
        self.simulation = self._simulate(model, record, baud=baud, loaded=loaded, netlist=netlist)
        self.simulation.call("configure", divisor)

    def _simulate(self, model: Model, target: Target, **options: Any) -> Simulation:
        return simulate_system(model, target, "link.cpp", **options)

    @property
    def seconds(self) -> float:
        """Simulated time since power-up."""
        return (self.simulation.call("cycles") + self._skipped_cycles) / self._clock_hz

    @property
    def alarm(self) -> bool:
        """The alarm pin."""
        return bool(self.simulation.call("alarm_pin"))

    @property
    def busy(self) -> bool:
        """Whether it may still say something on the UART without being asked again."""
        return self.simulation.call("quiet_cycles") < self.busy_cycles

    def use_cable(self, faults: Faults) -> None:
        """Change the cable.

        Args:
            faults: The chances that it damages a byte, in each direction.
        """
        self.to_board = FaultyWire(faults, "to the board")
        self.to_host = FaultyWire(faults, "to the host")

    def transport(self, link: str) -> Transport:
        """The board's end of a link, to pass to `Board`.

        Args:
            link: `uart` or `spi`.
        """
        return self if link == "uart" else SpiTransport(self.exchange, self.close)

    def send(self, content: bytes) -> None:
        """Send bytes to the UART.

        Args:
            content: The bytes as they go on the wire.
        """
        arriving = self.to_board.carry(content, self.seconds)
        self.simulation.call("uart_send", arriving, len(arriving))

    def receive(self, timeout_s: float) -> bytes:
        """Run the board, and give the bytes that its UART sends.

        Args:
            timeout_s: The simulated time to wait for them.
        """
        self.send(b"")  # whatever a stall held back
        cycles = round(timeout_s * self._clock_hz)
        # Nothing happens on an idle board, so its waiting is counted and not simulated.
        simulated = min(cycles, self.busy_cycles + 40_000) if self.busy else 0
        heard = np.zeros(4 * protocol.REPLY_BYTES, np.uint8)
        length = self.simulation.call("uart_receive", simulated, heard, len(heard))
        if not length:
            self._skipped_cycles += cycles - simulated
        return self.to_host.carry(heard[:length].tobytes(), self.seconds)

    def exchange(self, content: bytes) -> bytes:
        """Make one SPI transfer at the fastest clock that the port takes, and give the answer.

        Args:
            content: The bytes to clock out. As many are clocked in.
        """
        arriving = self.to_board.carry(content, self.seconds)
        heard = np.zeros(len(arriving), np.uint8)
        half_bit = MIN_CYCLES_PER_BIT // 2
        self.simulation.call("spi_exchange", arriving, heard, len(heard), half_bit)
        if not arriving:
            self._skipped_cycles += len(content) * 16 * half_bit
        # A controller clocks in one byte for each that it sends, whatever the cable does.
        answer = self.to_host.carry(heard.tobytes(), self.seconds)
        return answer.ljust(len(content), bytes([protocol.FLAG]))

    def close(self) -> None:
        """End the simulation."""


_IDLE_WAIT_S = 0.02
_SLICE_S = 0.0005


@contextlib.contextmanager
def serve(board: VirtualBoard, link: str = "uart") -> Iterator[str]:
    """Yield the terminal's path, and serve it until the block ends.

    For SPI, each byte written is clocked out to the board, and the byte clocked in comes back.
    """
    if link not in ("uart", "spi"):
        raise InputError(f"unknown link {link!r}; choose uart or spi")
    tty = require_posix("tty", "a simulated board")
    # The far end stays open here too, so that programs can come and go.
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    stop = threading.Event()
    thread = threading.Thread(target=_relay, args=(board, link, ours, stop), daemon=True)
    thread.start()
    try:
        yield os.ttyname(theirs)
    finally:
        stop.set()
        thread.join()
        os.close(ours)
        os.close(theirs)


def _relay(board: VirtualBoard, link: str, terminal: int, stop: threading.Event) -> None:
    while not stop.is_set():
        working = link == "uart" and board.busy
        readable, _, _ = select.select([terminal], [], [], 0 if working else _IDLE_WAIT_S)
        request = b""
        with contextlib.suppress(BlockingIOError):
            request = os.read(terminal, 4096) if readable else b""
        if link == "spi":
            answer = board.exchange(request) if request else b""
        else:
            board.send(request)
            answer = board.receive(_SLICE_S if board.busy else _IDLE_WAIT_S)
        # As with a real adapter, what nobody reads is lost once the buffer is full.
        with contextlib.suppress(BlockingIOError):
            os.write(terminal, answer)
