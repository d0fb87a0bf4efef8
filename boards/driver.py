"""One class for a board, real or virtual, on either link."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus.boards.frames import TIMEOUT_S, Link
from ictus.boards.transport import Transport, open_transport
from ictus.errors import CheckFailed, InputError, ToolError
from ictus.golden import Counters, Model, Trace
from ictus.golden.detector import check_samples
from ictus.golden.ranges import lack_of_width
from ictus.hw.counters import COUNTER_BYTES, counter_names
from ictus.hw.decoder import result_layout
from ictus.hw.encoders import slot_class
from ictus.hw.image import (
    DIGEST_BYTES,
    MEMBRANES,
    Region,
    Topology,
    model_digest,
    model_image,
    register_map,
)
from ictus.hw.link import protocol
from ictus.hw.link.protocol import Command, Identity, Sizes
from ictus.run.engine import Sight, Signals, trace_signals

_SMALLEST_PAYLOAD = 24  # what any board takes, before it has said how much
_PAGE_BYTES = 1 << protocol.PAGE_BITS
_MAX_READ = protocol.REPLY_BYTES - protocol.REPLY_HEADER.size


class Board:
    """A real or virtual board. Use `open`, then `load` a model, then `run` samples.

    The board keeps its state between runs. As a context manager, this closes its port at the end.

    Args:
        transport: An open connection, such as a `VirtualBoard`.
        timeout_s: How long the first attempt waits for a reply. Each further one waits longer.
    """

    def __init__(self, transport: Transport, timeout_s: float = TIMEOUT_S) -> None:
        self.link = Link(transport, timeout_s)
        self.identity = self.identify()
        self._model: Model | None = None
        self._regions: dict[str, Region] = {}
        self._page: int | None = None

    @classmethod
    def open(
        cls,
        port: str,
        link: str = "uart",
        baud: int = protocol.DEFAULT_BAUD,
        timeout_s: float = TIMEOUT_S,
    ) -> Self:
        """Connect to the board on a port.

        Args:
            port: A serial port, a pyserial URL, or `auto` to find the board by its USB identity.
                For SPI, a pyftdi URL or a virtual board's port.
            link: `uart` or `spi`.
            baud: The UART's baud rate, which must be the one that the board was built with.
            timeout_s: How long the first attempt waits for a reply.

        Raises:
            ToolError: If the port cannot be opened, or no board answers.
        """
        transport = open_transport(port, link, baud)
        try:
            return cls(transport, timeout_s)
        except BaseException:
            transport.close()
            raise

    def close(self) -> None:
        """Close the port. The board keeps its model and its state."""
        self.link.transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def identify(self) -> Identity:
        """Ask for the board's topology and arithmetic, and the digest of its model."""
        content = b""
        while len(content) < Identity.size(content):
            part = bytes(_SMALLEST_PAYLOAD)
            content += self._ask(Command.IDENTIFY, len(content), part, len(part))
        return Identity.unpack(content)

    def attach(self, model: Model) -> None:
        """Prepare to talk to the board as it is, without changing anything on it.

        Args:
            model: Any model of the board's topology that a narrow board has room for. Another is
                an `InputError`.
        """
        if Topology.of(model) != self.identity.topology:
            raise InputError(
                f"the board is built for {self.identity.topology}, but the model is "
                f"{Topology.of(model)}; run `ictus build` and `ictus flash` for this model"
            )
        if lack := lack_of_width(model, self.identity.widths):
            raise InputError(
                f"the board is narrow: {lack}; build it for this model, or without --narrow"
            )
        self._model, self._regions, self._page = model, register_map(model), None

    def holds(self, model: Model) -> bool:
        """Read every parameter back, and say whether all equal a model's.

        Args:
            model: A model of the board's topology.
        """
        self.attach(model)
        return all(
            self.read(at + n, len(part := content[n : n + _MAX_READ])) == part
            for at, content in model_image(model)
            for n in range(0, len(content), _MAX_READ)
        )

    def load(self, model: Model) -> None:
        """Write a model unless the board has it already, read it back, and reset.

        Args:
            model: A model of the board's topology.
        """
        if not self.holds(model):
            # An interrupted load must not leave the old digest on new weights.
            self.write(protocol.DIGEST_ADDRESS, bytes(DIGEST_BYTES))
            for address, content in model_image(model):
                self.write(address, content)
            if not self.holds(model):
                raise CheckFailed("the model that was read back differs from the one written")
        self.write(protocol.DIGEST_ADDRESS, model_digest(model))
        self.identity = self.identify()
        self.reset()

    def reset(self) -> None:
        """Clear the encoder's history, the membranes, the window and the counters."""
        self._ask(Command.RESET, 0, b"", 0)

    def run(self, samples: ArrayLike) -> Trace:
        """Send some steps, and give the board's result for each.

        Args:
            samples: Integer counts at the model's gain, steps x channels.
        """
        outputs, size = self.model.sizes[-1], Sizes.of(self.model).result_bytes
        replies = b"".join(
            self._ask(Command.SAMPLES, 0, words.tobytes(), len(words) * size)
            for words in self._batches(samples)
        )
        results = np.frombuffer(replies, np.uint8).reshape(-1, size)
        bits = np.unpackbits(results, axis=1, bitorder="little")
        count, alarm, spikes = (
            bits[:, field.offset : field.offset + field.width]
            for _, field in result_layout(outputs)
        )
        counts = count @ (1 << np.arange(count.shape[1]))
        return Trace(spikes.astype(np.bool_), counts.astype(np.int16), alarm[:, 0] != 0)

    def alarms(self, samples: ArrayLike) -> NDArray[np.bool_]:
        """Each step's alarm. The board sends only the steps at which it changes.

        Args:
            samples: As in `run`.
        """
        alarms = [np.zeros(0, np.bool_)]
        for words in self._batches(samples):
            before, changes = self.link.request(Command.ALARMS, 0, words.tobytes())
            changed = np.isin(np.arange(len(words)), list(changes))
            alarms.append(np.logical_xor.accumulate(changed) ^ before)
        return np.concatenate(alarms)

    def counters(self) -> Counters:
        """The board's own counts since its last reset."""
        region = self._region("counters.totals")
        return decode_counters(self.model.sizes, self.read(region.offset, region.size))

    def membranes(self) -> NDArray[np.int16]:
        """The last layer's membranes after the latest step, if the model `shows_membranes`."""
        if not self.model.shows_membranes:
            raise InputError("a board shows the membranes only of outputs that never reset")
        region, size = self._region(MEMBRANES), 2 * self.model.sizes[-1]
        return np.frombuffer(self.read(region.offset + region.size - size, size), "<i2")

    def read(self, address: int, length: int) -> bytes:
        """Bytes of the register map.

        Args:
            address: Of the first.
            length: How many.
        """
        spans = self._spans(address, length, min(self.identity.max_payload, _MAX_READ))
        return b"".join(self._ask(Command.READ, at, bytes(size), size) for at, _, size in spans)

    def write(self, address: int, content: bytes) -> None:
        """Change bytes of the register map.

        Args:
            address: Of the first.
            content: The new bytes.
        """
        for at, done, size in self._spans(address, len(content), self.identity.max_payload):
            self._ask(Command.WRITE, at, content[done : done + size], 0)

    def _spans(self, address: int, length: int, most: int) -> Iterator[tuple[int, int, int]]:
        """For each request its address, the bytes before it, and its own. Turns the pages."""
        end = max((region.offset + region.size for region in self._regions.values()), default=0)
        done = 0
        while done < length:
            at, size = address + done, min(most, length - done)
            if end > protocol.ADDRESS_SPACE:
                page, within = divmod(at, _PAGE_BYTES)
                at, size = within + (_PAGE_BYTES if page else 0), min(size, _PAGE_BYTES - within)
                if page and page != self._page:
                    self._ask(Command.WRITE, protocol.PAGE_ADDRESS, bytes([page]), 0)
                    self._page = page
            yield at, done, size
            done += size

    def _region(self, name: str) -> Region:
        return (self._regions or register_map(self.model))[name]

    @property
    def model(self) -> Model:
        """The model that was last loaded or attached."""
        if self._model is None:
            raise InputError("load or attach a model first")
        return self._model

    @property
    def batch_steps(self) -> int:
        """The most steps that one round trip carries."""
        return Sizes.of(self.model).max_steps

    def _batches(self, samples: ArrayLike) -> Iterator[NDArray[np.int16]]:
        words = slot_class(self.model).pack(check_samples(self.model, samples)).astype("<i2")
        most = self.batch_steps
        return (words[start : start + most] for start in range(0, len(words), most))

    def _ask(self, command: Command, address: int, payload: bytes, reply_length: int) -> bytes:
        _, reply = self.link.request(command, address, payload)
        if len(reply) != reply_length:
            raise ToolError(
                f"the board answered {command.name} with {len(reply)} bytes, not {reply_length}"
            )
        return reply


class BoardEngine:
    """A board that holds its model, as an engine."""

    sight: Sight = "results"

    def __init__(self, board: Board) -> None:
        self.board = board

    def reset(self) -> None:
        self.board.reset()

    def run(self, samples: NDArray[np.int16]) -> Signals:
        return trace_signals(self.board.run(samples))

    def counters(self) -> Counters:
        return self.board.counters()


def decode_counters(sizes: tuple[int, ...], content: bytes) -> Counters:
    layers = len(sizes) - 1
    values = np.frombuffer(content, f"<u{COUNTER_BYTES}").tolist()
    totals = dict(zip(counter_names(layers), values, strict=True))
    return Counters(
        sizes,
        totals["steps"],
        tuple(totals[f"spikes{n}"] for n in range(layers + 1)),
        tuple(totals[f"quartets{n}"] for n in range(layers)),
    )


def counter_totals(counters: Counters) -> dict[str, int]:
    """By the hardware's names, in the order of its addresses."""
    values = (counters.steps, *counters.spikes, *counters.active_quartets)
    return dict(zip(counter_names(len(counters.active_quartets)), values, strict=True))
