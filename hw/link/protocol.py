"""The link protocol's constants and layouts: the one home of each, for board and host alike."""

import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import get_args

from ictus.errors import ToolError
from ictus.golden.model import Model, Overflow, Reset
from ictus.golden.widths import MAX_LAYERS, LayerWidths, Widths
from ictus.hw.image import DIGEST_BYTES, IDENTITY_BYTES, SHAPE_BYTES, Topology, model_digest
from ictus.hw.link.sizes import CRC_BYTES as CRC_BYTES
from ictus.hw.link.sizes import REPLY_BYTES as REPLY_BYTES
from ictus.hw.link.sizes import REPLY_HEADER as REPLY_HEADER
from ictus.hw.link.sizes import REQUEST_HEADER as REQUEST_HEADER
from ictus.hw.link.sizes import Sizes as Sizes

VERSION = 1
MAGIC = b"ICTUS"
DEFAULT_BAUD = 1_000_000

FLAG = 0x7E
ESCAPE = 0x7D
ESCAPE_BIT = 5
CRC_POLYNOMIAL = 0xEDB88320
CRC_RESIDUE = 0xDEBB20E3

ADDRESS_SPACE = 1 << 16
DIGEST_ADDRESS = IDENTITY_BYTES // 2
PAGE_ADDRESS = IDENTITY_BYTES - 1
PAGE_BITS = 15
"""In a map beyond `ADDRESS_SPACE`, the upper half of the addresses shows the page of that byte."""

_IDENTITY = struct.Struct(f"<5sB12sHBBHH{MAX_LAYERS + 1}H{SHAPE_BYTES}sB")
_WIDTHS = struct.Struct("<BBBh")
_WIDTHS_ADDRESS = DIGEST_ADDRESS + DIGEST_BYTES


class Command(IntEnum):
    IDENTIFY = 0
    READ = 1
    WRITE = 2
    RESET = 3
    SAMPLES = 4
    ALARMS = 5


class Status(IntEnum):
    """The low bits of a reply's first byte."""

    OK = 0
    UNKNOWN_COMMAND = 1
    PARTIAL_STEP = 2
    NOT_IDENTIFIED = 3


STATUS_ALARM_BIT = 7
"""The alarm as it stood before the command."""


@dataclass(frozen=True)
class Identity:
    """What a board says of itself. Only the digest can be rewritten."""

    topology: Topology
    max_payload: int
    digest: bytes
    widths: Widths = ()
    """Of each layer, if the board is narrow."""

    @classmethod
    def of(cls, model: Model, widths: Widths = (), *, loaded: bool = True) -> "Identity":
        digest = model_digest(model) if loaded else bytes(DIGEST_BYTES)
        return cls(Topology.of(model), Sizes.of(model).max_payload, digest, widths)

    @staticmethod
    def size(start: bytes) -> int:
        """How many bytes it has, as far as its first ones tell."""
        return _WIDTHS_ADDRESS + _WIDTHS.size * min(
            sum(start[_IDENTITY.size - 1 :][:1]), MAX_LAYERS
        )

    def pack(self) -> bytes:
        topology = self.topology
        fixed = _IDENTITY.pack(
            MAGIC,
            VERSION,
            topology.encoder.encode(),
            topology.channels,
            get_args(Reset).index(topology.reset),
            get_args(Overflow).index(topology.overflow),
            topology.window,
            self.max_payload,
            *topology.sizes,
            *[0] * (MAX_LAYERS + 1 - len(topology.sizes)),
            topology.shape_digest,
            len(self.widths),
        )
        content = fixed.ljust(DIGEST_ADDRESS, b"\0") + self.digest
        for weights, sums, membranes, decay in self.widths:
            content += _WIDTHS.pack(weights, sums, membranes or 0, -1 if decay is None else decay)
        return content.ljust(IDENTITY_BYTES, b"\0")

    @classmethod
    def unpack(cls, content: bytes) -> "Identity":
        if not content.startswith(MAGIC + bytes([VERSION])):
            raise ToolError(
                f"the board does not speak version {VERSION} of the Ictus link protocol "
                f"(it says {content[:6]!r}); build and flash it again"
            )
        fields = _IDENTITY.unpack_from(content)
        _, _, kind, channels, reset, overflow, window, payload, *sizes, shape_digest, _ = fields
        topology = Topology(
            kind.rstrip(b"\0").decode("ascii", "replace"),
            channels,
            tuple(size for size in sizes if size),
            get_args(Reset)[reset],
            get_args(Overflow)[overflow],
            window,
            shape_digest,
        )
        rows = _WIDTHS.iter_unpack(content[_WIDTHS_ADDRESS : cls.size(content)])
        widths = tuple(LayerWidths(w, s, m or None, None if d < 0 else d) for w, s, m, d in rows)
        return cls(topology, payload, content[DIGEST_ADDRESS:_WIDTHS_ADDRESS], widths)
