"""A recording through a simulated device, from either source, and all that it showed."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.boards.soc.design import message_s
from ictus.boards.soc.image import replay_image, sensor_image
from ictus.boards.soc.messages import Message, MessageReader
from ictus.boards.soc.sensor import SensorSetup
from ictus.golden import Model
from ictus.golden.encoders.base import Samples
from ictus.golden.frontend import CODE_MAX, FrontEnd
from ictus.golden.widths import Widths
from ictus.hw.encoders import step_words
from ictus.hw.shared.layout import weight_bytes
from ictus.hw.soc.interface import NO_MESSAGES, SENSOR_CHANNELS, State
from ictus.hw.soc.sensors import ADS1299, Sensor
from ictus.run.engine import Signals
from ictus.sim.netlist import take_insides
from ictus.sim.soc.device import Clocks, Device

CONVERSION = np.dtype([("codes", "<i4", SENSOR_CHANNELS), ("loose", "<i4"), ("mishap", "<i4")])
"""`loose` has a bit for each electrode that has come off, as `Device.fit_sensor` numbers them."""

_OFFSETS_MV = (42.0, -57.0, 18.5, -8.25, 75.0, -31.0, 3.5, -66.0)
_LARGEST_CODE = 0.99 * CODE_MAX  # any nearer the rail is a loose electrode
_DRIFT_UV = 100
_DRIFT_PERIOD_S = 300
_BLOCK_STEPS = 256
_BOOT_S = 5
_BOOT_S_A_WEIGHT = 0.001
_SLOWEST_PACE = 1.3
_MISSED_AFTER_PERIODS = 2.5
_WAKING_S = 0.0007


class Mishap(IntEnum):
    NONE = 0
    SKIPPED = 1
    """Data-ready does not fall."""
    GARBLED = 2
    """The status word is out of step by a bit."""
    BROWN_OUT = 3
    """The sensor resets."""
    STUCK_LOW = 4
    """Data-ready falls and stays low."""


def conversions_of(model: Model, samples: Samples, sensor: Sensor = ADS1299) -> NDArray[Any]:
    """Each channel gets a synthetic offset of up to 75 mV, which drifts slowly."""
    steps, channels = samples.shape
    seconds = np.arange(steps)[:, None] / model.sample_rate_hz
    drift = _DRIFT_UV * np.sin(2 * np.pi * seconds / _DRIFT_PERIOD_S + np.arange(channels))
    offsets = 1000 * np.array(_OFFSETS_MV[:channels]) + drift
    microvolts = samples * float(model.microvolts_per_count) + offsets
    codes = np.rint(microvolts / sensor.microvolts_per_code)
    conversions = np.zeros(steps, CONVERSION)
    conversions["codes"][:, :channels] = np.clip(codes, -_LARGEST_CODE, _LARGEST_CODE)
    return conversions


@dataclass(frozen=True)
class Session:
    """One piece of a recording, from a start of the detector."""

    expected: Samples
    """The counts that the detector should have been given."""
    words: Samples
    wakings: NDArray[Any]
    """From the one that brought the first sample to the one that brought the last."""
    messages: list[Message] | None
    """None from a device that is built without them."""
    breaches: list[str]
    inside: Signals
    """Every membrane and spike, from a netlist."""


def replaying(
    library: ctypes.CDLL,
    model: Model,
    pieces: Sequence[Samples],
    clocks: Clocks | None = None,
    widths: Widths = (),
) -> Device:
    return Device(library, replay_image(model, pieces, widths), clocks)


def sensing(
    library: ctypes.CDLL,
    model: Model,
    conversions: NDArray[Any],
    clocks: Clocks | None = None,
    sensor: Sensor = ADS1299,
    widths: Widths = (),
) -> Device:
    device = Device(library, sensor_image(model, sensor, widths), clocks)
    setup = SensorSetup.of(model, sensor)
    device.fit_sensor(conversions, sensor, clock_hz=setup.clock_hz, wiring=setup.wiring)
    return device


def play(device: Device, model: Model, steps: int, *, past_end: bool = True) -> Iterator[int]:
    """Run until that many steps are done and reported, or the device stops. Yields the progress.

    With `past_end`, it goes on until the device has said that no more samples come.
    """
    period_s = 1 / model.sample_rate_hz
    boot_s = _BOOT_S + _BOOT_S_A_WEIGHT * weight_bytes(model.layers)
    for start in range(0, steps, _BLOCK_STEPS):
        block = min(_BLOCK_STEPS, steps - start)
        patience_s = boot_s + _SLOWEST_PACE * block * period_s
        device.run(patience_s, start + block)
        if device.steps < start + block:
            return
        yield block
    device.run(
        past_end * _MISSED_AFTER_PERIODS * period_s
        + _WAKING_S
        + message_s(model, device.clocks.baud)
    )


def sessions_from(
    source: str,
    library: ctypes.CDLL,
    model: Model,
    pieces: Sequence[Samples],
    clocks: Clocks,
    advance: Callable[[float], None],
    sensor: Sensor = ADS1299,
    widths: Widths = (),
) -> list[Session]:
    """From `flash`, all of the pieces come from one image.

    A `sensor` has no gaps, so the device is switched on anew for each piece.
    """
    if source == "flash":
        return _observe(replaying(library, model, pieces, clocks, widths), model, pieces, advance)
    sessions = []
    for piece in pieces:
        conversions = conversions_of(model, piece, sensor)
        codes = conversions["codes"][:, : piece.shape[1]]
        expected = FrontEnd(SensorSetup.of(model, sensor).gain).run(codes)
        device = sensing(library, model, conversions, clocks, sensor, widths)
        sessions += _observe(device, model, [expected], advance)
    return sessions


def _observe(
    device: Device, model: Model, pieces: Sequence[Samples], advance: Callable[[float], None]
) -> list[Session]:
    ends = np.cumsum([len(piece) for piece in pieces])
    for steps in play(device, model, int(ends[-1])):
        advance(steps)

    reader = MessageReader()
    runs: list[list[Message]] = [[]]
    for message in reader.feed(device.take_uart()):
        if State.STARTING in message.state and runs[-1]:
            runs.append([])
        runs[-1].append(message)
    runs += [[]] * (len(pieces) - len(runs))
    breaches = device.take_breaches()
    if reader.skipped_bytes:
        breaches.append(f"UART: {reader.skipped_bytes} bytes belong to no intact message")
    pins = device.take_pin_changes()
    watching = pins[pins["fault"] == 0]
    if not (len(watching) and pins["fault"][0] and (watching["led"] == watching["alarm"]).all()):
        breaches.append("pins: fault must start high and fall, and the LED then show the alarm")

    inside = take_insides(device.simulation, model)
    wakings, words = device.take_wakings(), device.take_samples()
    with_steps = np.split(np.flatnonzero(wakings["steps"]), ends[:-1])
    return [
        Session(
            piece,
            its_words,
            wakings[rows[0] : rows[-1] + 1] if len(rows) else wakings[:0],
            None if device.clocks.baud == NO_MESSAGES else messages,
            breaches if piece is pieces[0] else [],
            {name: values[end - len(piece) : end] for name, values in inside.items()},
        )
        for piece, end, its_words, rows, messages in zip(
            pieces,
            ends,
            np.split(words, ends[:-1] * step_words(model)),
            with_steps,
            runs,
            strict=False,
        )
    ]
