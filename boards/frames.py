"""The host's end of the link: frames, sequence numbers and retries."""

import secrets
import zlib

from ictus.boards.transport import Transport
from ictus.errors import ToolError
from ictus.hw.link import protocol
from ictus.hw.link.protocol import Command, Status

ATTEMPTS = 8
TIMEOUT_S = 0.25

_FLAG, _ESCAPE = bytes([protocol.FLAG]), bytes([protocol.ESCAPE])
_ESCAPED = {
    byte: _ESCAPE + bytes([byte[0] ^ 1 << protocol.ESCAPE_BIT]) for byte in (_ESCAPE, _FLAG)
}
_BACKOFF = 1.3
_MAX_TIMEOUT_S = 2.0
_MAX_NOISE_BYTES = 16 * protocol.REPLY_BYTES


class NoAnswer(ToolError):
    """The port is open, but no intact reply comes."""


def encode_frame(body: bytes) -> bytes:
    wire = body + zlib.crc32(body).to_bytes(protocol.CRC_BYTES, "little")
    for byte, escaped in _ESCAPED.items():
        wire = wire.replace(byte, escaped)
    return _FLAG + wire + _FLAG


def decode_frame(wire: bytes) -> bytes | None:
    """The body of what stood between two flags, or None if it is damaged."""
    for byte, escaped in reversed(_ESCAPED.items()):
        wire = wire.replace(escaped, byte)
    body, crc = wire[: -protocol.CRC_BYTES], wire[-protocol.CRC_BYTES :]
    return body if body and zlib.crc32(body) == int.from_bytes(crc, "little") else None


class Link:
    """One request at a time, so the board is never overrun.

    A request without an intact reply is sent again under the same number, which the board does
    not apply twice. Each attempt waits longer than the one before.
    """

    def __init__(self, transport: Transport, timeout_s: float = TIMEOUT_S) -> None:
        self.transport = transport
        self.requests = 0
        self.retries = 0
        self._timeout_s = timeout_s
        # Not 0: a reply left on the wire by an earlier program should not pass for ours.
        self._sequence = secrets.randbelow(256)
        self._unframed = b""

    def request(
        self, command: Command, address: int = 0, payload: bytes = b""
    ) -> tuple[bool, bytes]:
        """The alarm as it stood before the command, and the reply's payload."""
        self._sequence = (self._sequence + 1) % 256
        self.requests += 1
        frame = encode_frame(
            protocol.REQUEST_HEADER.pack(command, self._sequence, address) + payload
        )
        wire_s = len(frame) / self.transport.bytes_per_second
        for attempt in range(ATTEMPTS):
            self.retries += attempt > 0
            self.transport.send(frame)
            if reply := self._await_reply(wire_s + self._timeout_s * _BACKOFF**attempt):
                return self._unpack(command, reply)
        raise NoAnswer(
            f"the board gave no intact answer to {command.name} in {ATTEMPTS} attempts; check the "
            "cable, the baud rate, and that it is flashed with the link or fast target"
        )

    def _await_reply(self, timeout_s: float) -> bytes | None:
        heard = 0
        while heard < _MAX_NOISE_BYTES and (more := self.transport.receive(timeout_s)):
            # Each read counts as a few bytes, so that a trickle of noise cannot hold us for long.
            heard += max(len(more), 8)
            *frames, self._unframed = (self._unframed + more).split(_FLAG)
            for body in map(decode_frame, filter(None, frames)):
                if body and body[1:2] == bytes([self._sequence]):
                    return body
                if body:  # a second answer to an earlier request: the board was slow, not deaf
                    self._timeout_s = min(2 * self._timeout_s, _MAX_TIMEOUT_S)
        self._unframed = b""
        return None

    def _unpack(self, command: Command, reply: bytes) -> tuple[bool, bytes]:
        alarm, status = divmod(reply[0], 1 << protocol.STATUS_ALARM_BIT)
        if status == Status.NOT_IDENTIFIED:
            raise ToolError("the board has restarted and lost its state; check its power")
        if status != Status.OK:
            name = Status(status).name if status in list(Status) else status
            raise ToolError(f"the board refused {command.name}: {name}")
        return bool(alarm), reply[protocol.REPLY_HEADER.size :]
