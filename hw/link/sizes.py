"""How large the link's frames are, for a topology."""

import struct
from dataclasses import dataclass

from ictus.golden.model import Model
from ictus.hw.decoder import result_layout
from ictus.hw.encoders import step_words

CRC_BYTES = 4
REQUEST_HEADER = struct.Struct("<BBH")
"""Command, sequence number, address."""
REPLY_HEADER = struct.Struct("<BB")
"""Status, sequence number."""
REPLY_BYTES = 512
"""The most that a reply holds, with its header and without its CRC."""
REQUEST_OVERHEAD = REQUEST_HEADER.size + CRC_BYTES

_MAX_REQUEST_BYTES = 2047


@dataclass(frozen=True)
class Sizes:
    """What a topology means for frames."""

    step_bytes: int
    result_bytes: int
    max_steps: int

    @classmethod
    def of(cls, model: Model) -> "Sizes":
        step_bytes = 2 * step_words(model)
        result_bytes = -(-result_layout(model.sizes[-1]).size // 8)
        fit_request = (_MAX_REQUEST_BYTES - REQUEST_OVERHEAD) // step_bytes
        fit_reply = (REPLY_BYTES - REPLY_HEADER.size) // result_bytes
        return cls(step_bytes, result_bytes, min(fit_request, fit_reply, 252))

    @property
    def max_payload(self) -> int:
        return self.max_steps * self.step_bytes
