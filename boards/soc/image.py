"""The flash image: one patient's model, and where its samples come from."""

import binascii
import math
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus.boards.pins import find_board
from ictus.boards.soc.sensor import SensorSetup, cautions
from ictus.eeg.stream import Stream
from ictus.errors import InputError, warn
from ictus.golden import Model
from ictus.golden.detector import check_samples
from ictus.golden.frontend import GAIN_ONE
from ictus.golden.widths import CODE_BITS, SAMPLE_BITS, Widths
from ictus.hw.datapath import SLOW_HZ, SOC
from ictus.hw.encoders import slot_class, step_words
from ictus.hw.image import IDENTITY_BYTES, model_digest, model_image
from ictus.hw.soc import interface
from ictus.hw.soc.chip import topology_word
from ictus.hw.soc.interface import ImageHeader
from ictus.hw.soc.sensors import ADS1299, SENSORS, Sensor

_WORD_BYTES = CODE_BITS // 8
_REPLAY_GAIN = GAIN_ONE >> CODE_BITS - SAMPLE_BITS
_MIN_TICKS, _MAX_TICKS = 16, (1 << interface.TIMER_BITS) - 1
_HEARTBEAT_S = 1
# Both leave room for a timer that is 10% off. The first frame comes four periods after START.
_LOST_AFTER_PERIODS = 1.5
_SETTLE_PERIODS = 3.5


def flash_image(
    model: Model,
    replay: Stream | None = None,
    *,
    board: str = "icebreaker",
    sensor: Sensor = ADS1299,
    widths: Widths = (),
) -> bytes:
    """What goes at `IMAGE_OFFSET`. Without `replay`, the samples come from `sensor`.

    It boots only on a bitstream of these `widths`, so that a narrow one gets no model too wide.
    """
    if replay is None:
        for caution in cautions(model, sensor):
            warn(caution)
        return sensor_image(model, sensor, widths)
    check_stream(model, replay)
    pieces = [piece for piece in replay.pieces() if len(piece)]
    if not pieces:
        raise InputError(f"{replay.name} has no samples to replay")
    room = replay_room(model, board) - len(pieces)
    if len(replay.samples) > room:
        raise InputError(
            f"{replay.name} lasts {len(replay.samples) / replay.rate_hz:.0f} s, and the flash of "
            f"the {board} board has room for {room // replay.rate_hz:.0f} s; replay a shorter one"
        )
    return replay_image(model, pieces, widths)


def image_tag(model: Model) -> int:
    """Names the model in every message."""
    return int.from_bytes(model_digest(model)[: interface.TAG_BITS // 8], "little")


def check_stream(model: Model, stream: Stream) -> None:
    scales = [(stream.rate_hz, model.sample_rate_hz)]
    scales.append((stream.microvolts_per_count, model.microvolts_per_count))
    if not all(math.isclose(*pair, rel_tol=1e-6) for pair in scales):
        raise InputError(
            f"{stream.name} was read at {stream.rate_hz:g} Hz and {stream.microvolts_per_count:g} "
            f"uV a count; read it at the model's {model.sample_rate_hz:g} Hz and "
            f"{model.microvolts_per_count:g} uV"
        )
    check_samples(model, stream.samples)


def replay_room(model: Model, board: str = "icebreaker") -> int:
    """How many frames fit in a board's flash. The end of a piece counts as one."""
    free = find_board(board).flash_bytes - interface.IMAGE_OFFSET - len(_front(model, ()))
    return free // (_WORD_BYTES * (1 + step_words(model)))


def sensor_image(model: Model, sensor: Sensor = ADS1299, widths: Widths = ()) -> bytes:
    setup = SensorSetup.of(model, sensor)
    period = SLOW_HZ / model.sample_rate_hz
    return _front(
        model,
        widths,
        data_rate=setup.data_rate,
        gain=setup.gain,
        timer_ticks=round(_LOST_AFTER_PERIODS * period),
        settle_ticks=round(_SETTLE_PERIODS * period),
        unexcited_inputs=setup.unexcited_inputs,
        sensor=SENSORS.index(sensor),
    )


def replay_ticks(model: Model) -> int:
    """Slow cycles a sample. Refuses a rate that the timer cannot give."""
    ticks = round(SLOW_HZ / model.sample_rate_hz)
    if not _MIN_TICKS <= ticks <= _MAX_TICKS:
        raise InputError(
            f"the model is for {model.sample_rate_hz:g} Hz, and the timer replays at "
            f"{math.ceil(SLOW_HZ / _MAX_TICKS)} to {SLOW_HZ // _MIN_TICKS} Hz; "
            "train with a --rate in that range"
        )
    return ticks


def replay_image(model: Model, pieces: Sequence[NDArray[np.int16]], widths: Widths = ()) -> bytes:
    """The detector restarts at each piece."""
    front = _front(
        model, widths, segments=len(pieces), gain=_REPLAY_GAIN, timer_ticks=replay_ticks(model)
    )
    return b"".join([front, *(_segment(model, piece) for piece in pieces)])


def _sealed(content: bytes) -> bytes:
    return content + struct.pack("<I", zlib.crc32(content))


def _front(model: Model, widths: Widths, **source: int) -> bytes:
    """The header, and the detector's register map as one run of bytes."""
    tables = bytearray()
    for address, content in sorted(model_image(model, SOC)):
        tables += bytes(address - IDENTITY_BYTES - len(tables)) + content
    fields = dict.fromkeys(ImageHeader._fields, 0) | {
        "magic": interface.IMAGE_MAGIC,
        "topology": topology_word(model, widths),
        "tag": image_tag(model),
        "model_address": IDENTITY_BYTES,
        "model_bytes": len(tables),
        "channels": step_words(model),
        "heartbeat_samples": max(1, round(_HEARTBEAT_S * model.sample_rate_hz)),
    }
    header = ImageHeader(**fields | source)
    # The oldest version that says the same, since more bitstreams can read it.
    version = 3 if header.sensor else 2 if header.unexcited_inputs else 1
    words = header._replace(version=version)[: len(header) - interface.IMAGE_VERSION + version]
    return _sealed(struct.pack(f"<{len(words)}I", *words)) + _sealed(bytes(tables))


def _segment(model: Model, samples: NDArray[np.int16]) -> bytes:
    """Frames of the sensor's shape. Each status word holds a CRC of all since the one before."""
    words = slot_class(model).pack(check_samples(model, samples))
    codes = np.zeros((*words.shape, _WORD_BYTES), np.uint8)
    codes[..., 0], codes[..., 1] = words >> 8 & 0xFF, words & 0xFF
    marks = [interface.REPLAY_FRAME] * len(codes) + [interface.REPLAY_END]
    segment = bytearray()
    for row, mark in zip([b"", *map(bytes, codes)], marks, strict=True):
        covered = row + bytes([mark])
        segment += covered + binascii.crc_hqx(covered, 0).to_bytes(2, "big")
    return bytes(segment)
