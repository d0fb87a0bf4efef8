"""Blocks of samples through a file's conversion and the one walk, with their losses in view."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ictus.eeg.convert import LiveConversion
from ictus.eeg.signals.live_file import ALARM_OFF, ALARM_ON, LiveFile
from ictus.eeg.signals.source import Values
from ictus.eeg.stream import Interval
from ictus.errors import InputError, ToolError
from ictus.golden import Model
from ictus.golden.encoders.base import Samples
from ictus.run.bad_signal import BadSignal, SignalMonitor
from ictus.run.check import Comparison
from ictus.run.engine import Engine, Golden, walk

if TYPE_CHECKING:
    from ictus.boards.driver import Board

MOST_BRIDGED = 8
"""Lost samples in a row that are interpolated. After more, the detector restarts."""
SILENT_S, GIVE_UP_S = 1, 10


@dataclass
class Watch:
    """How a live run stands. Times are seconds from the first sample, gaps included."""

    steps: int = 0
    """Those that the detector has taken."""
    seconds: float = 0
    """The time that it has reached."""
    count: int = 0
    """The latest count of output spikes."""
    state: str = "filling"
    """`alarm`, `no signal`, `degraded`, `filling` its window, or `quiet`: the first that holds.

    Only `quiet` means calm EEG. `degraded` is bad signal in some channels, and `no signal` in all.
    """
    channels: dict[str, str] = field(default_factory=dict)
    """Each channel in its latest second: `ok`, `flat`, `clipped`, `hum`, `faint` or `loud`."""
    events: list[Interval] = field(default_factory=list)
    """The alarms. One that is on ends at `seconds`."""
    lost_samples: int = 0
    """Of the source, interpolated or not."""
    gaps: list[Interval] = field(default_factory=list)
    """The losses after which the detector restarted."""
    comparison: Comparison = field(default_factory=Comparison)
    """A board's `steps`, `mismatches` and `first` mismatch."""
    news: list[str] = field(default_factory=list)
    """What has happened since the last update, in words."""
    stopped_by: ToolError | None = None
    """Why it ended early: an amplifier that stayed silent, or a lost board."""
    bad_signal: list[BadSignal] = field(default_factory=list)
    """Where a channel or an electrode held no usable EEG. What goes on ends at its last second."""
    faults: list[str] = field(default_factory=list)
    """The bad signal that goes on now, in words such as "T7 is railed"."""
    record_error: ToolError | None = None
    """Why the recording ended before the run did, as on a full disk."""


def watch(
    model: Model,
    blocks: Iterable[ArrayLike],
    channels: Sequence[str],
    rate_hz: float,
    *,
    board: "Board | None" = None,
    record: str | os.PathLike[str] | None = None,
    seconds: float | None = None,
    remove_offset: bool | Sequence[int] = True,
    short_filter: bool = True,
    on_update: Callable[[Watch], None] = lambda _: None,
) -> Watch:
    """Run a detector on signal as it arrives, until the blocks end.

    Args:
        model: A detector of EEG.
        blocks: Microvolts, samples x channels, in blocks of any length. A row with a NaN is a lost
            sample. While you wait for signal, give empty blocks: 10 s of those end the run.
        channels: The name of each column. The model's are derived from them, as for a file.
        rate_hz: The blocks' sample rate.
        board: One that holds `model`. It gets every step, and its answers are checked.
        record: A new BDF+ file for the signal and the alarms. If writing fails, the run goes on.
        seconds: Stop after so much signal.
        remove_offset: High-pass at 0.5 Hz: all of the model's channels, none, or those numbered.
        short_filter: Below 250 Hz, resample with a shorter filter than a file gets, to wait less.
        on_update: Called after each block.
    """
    if model.encoder.takes_spikes:
        raise InputError("this model takes spikes, not EEG; `ictus classify` runs such a network")
    if seconds is not None and not 0 < seconds < np.inf:
        raise InputError(f"--seconds is {seconds:g}; give a number above 0, or leave it out")
    every = list(range(len(model.channels)))
    rows = (every if remove_offset else []) if isinstance(remove_offset, bool) else remove_offset
    scales = model.channels, model.sample_rate_hz, model.microvolts_per_count
    conversion = LiveConversion(channels, rate_hz, *scales, list(rows), short_filter)
    filters = {"dc": list(rows) == every, "short_filter": short_filter}
    file = LiveFile(Path(record), channels, rate_hz, **filters) if record else None
    now = Watch()
    limit = sys.maxsize if seconds is None else max(1, round(seconds * rate_hz))
    checked = _checked(blocks, len(channels), limit)
    monitor = SignalMonitor(model, conversion.wiring)
    arrivals = _Arrivals(now, checked, conversion, monitor, file, on_update)
    try:
        _detect(now, model, arrivals, board, file)
    except ToolError as error:
        now.stopped_by = error
    finally:
        if file:
            if now.events and now.events[-1][1] == now.seconds:
                file.annotate(now.seconds, ALARM_OFF)
            file.close()
            now.record_error = file.error
    on_update(now)
    return now


def _checked(blocks: Iterable[ArrayLike], channels: int, left: int) -> Iterator[Values]:
    """Channels x samples."""
    for block in blocks:
        table = np.asarray(block, np.float64)
        if table.size and (table.ndim != 2 or table.shape[1] != channels):
            raise InputError(f"a block must be samples x {channels} channels, not {table.shape}")
        yield table.reshape(-1, channels)[:left].T
        if (left := left - len(table)) <= 0:
            return


class _Arrivals:
    """The counts of each unbroken piece, in parts, as `walk` takes a recording."""

    def __init__(
        self,
        now: Watch,
        blocks: Iterator[Values],
        conversion: LiveConversion,
        monitor: SignalMonitor,
        file: LiveFile | None,
        on_update: Callable[[Watch], None],
    ) -> None:
        self._now, self._blocks, self._conversion, self._file = now, blocks, conversion, file
        self._on_update, self.monitor = on_update, monitor
        self._samples = self._missing = 0
        self._latest: Values | None = None
        self.piece = range(sys.maxsize)
        self.onset_s = 0.0

    def parts(self) -> Iterator[tuple[range, int, Samples]]:
        heard_at = None  # a device may take long to connect, before its first block
        try:
            for block in self._blocks:
                if block.size:
                    yield from self._take(block)
                if block.size or heard_at is None:
                    heard_at = time.monotonic()
                else:
                    self._wait(time.monotonic() - heard_at)
                self._now.record_error = self._file.error if self._file else None
                self._on_update(self._now)
                self._now.news = []
        except ToolError as error:
            self._now.stopped_by = error
        yield self.piece, self._now.steps, self._conversion.finish()

    def _wait(self, silent_s: float) -> None:
        if silent_s > SILENT_S:
            self._no_signal("the amplifier is silent")
        if silent_s > GIVE_UP_S:
            raise ToolError(f"no sample came for {GIVE_UP_S} s; check the amplifier and its cable")

    def _no_signal(self, why: str) -> None:
        if self._now.state != "no signal":
            self._now.state = "no signal"
            self._now.news.append(f"{self._now.seconds:.3f} s: {why}")

    def _take(self, block: Values) -> Iterator[tuple[range, int, Samples]]:
        now, sound = self._now, np.isfinite(block).all(axis=0)
        for run in np.split(block, np.flatnonzero(np.diff(sound)) + 1, axis=1):
            if not np.isfinite(run[:, 0]).all():
                self._missing += run.shape[1]
                now.lost_samples += run.shape[1]
                if self._missing > MOST_BRIDGED:
                    self._no_signal("samples are being lost")
                continue
            if self._missing and self._latest is not None:
                yield from self._after_loss(self._latest, run[:, 0])
            self._missing, self._latest = 0, run[:, -1]
            yield self.piece, now.steps, self._convert(run)

    def _after_loss(self, before: Values, after: Values) -> Iterator[tuple[range, int, Samples]]:
        now, missing, rate_hz = self._now, self._missing, self._conversion.source_hz
        lost = f"{self._samples / rate_hz:.3f} s: lost {missing} sample(s)"
        if missing <= MOST_BRIDGED:
            now.news.append(f"{lost}, which are interpolated")
            bridge = np.linspace(before, after, missing + 2, axis=1)[:, 1:-1]
            yield self.piece, now.steps, self._convert(bridge, bridged=True)
            return
        yield self.piece, now.steps, self._conversion.finish()
        now.news.append(f"{lost}, so the detector restarts")
        now.state = "filling"
        if self._file:
            self._file.skip(missing)
        now.gaps.append((self._samples / rate_hz, (self._samples + missing) / rate_hz))
        self._samples += missing
        self.piece, self.onset_s = range(now.steps, sys.maxsize), self._samples / rate_hz
        self.monitor.restart(self.onset_s)

    def _convert(self, values: Values, *, bridged: bool = False) -> Samples:
        if self._file:
            self._file.add(values, bridged=bridged)
        self._samples += values.shape[1]
        self.monitor.add(self._conversion.used(values))
        return self._conversion.add(values)


def _detect(
    now: Watch, model: Model, arrivals: _Arrivals, board: "Board | None", file: LiveFile | None
) -> None:
    from ictus.boards.driver import BoardEngine

    golden, rate_hz = Golden(model), model.sample_rate_hz
    boards: list[Engine] = [BoardEngine(board)] if board else []
    alarm = False
    golden.run(np.zeros((1, len(model.channels)), np.int16))  # compile before the signal comes

    def switch(on: bool, seconds: float) -> None:
        now.news.append(f"{seconds:.3f} s: alarm {'on' if on else 'off'}")
        if file:
            file.annotate(seconds, ALARM_ON if on else ALARM_OFF)
        start = seconds if on else now.events.pop()[0]
        now.events.append((start, seconds))

    for samples, steps, _ in walk(arrivals, golden, *boards):
        first = steps.start - arrivals.piece.start
        if alarm and not first:
            switch(alarm := False, now.seconds)
        result = golden.run(samples)
        for at in np.flatnonzero(np.diff(result["alarm"], prepend=alarm)).tolist():
            switch(alarm := not alarm, arrivals.onset_s + (first + at) / rate_hz)
        filled = first + len(samples)
        now.steps, now.seconds = steps.stop, arrivals.onset_s + filled / rate_hz
        now.count = int(result["count"][-1])
        now.state = "quiet" if filled >= model.window else "filling"
        _note_bad_signal(now, arrivals.monitor)
        if alarm:
            now.state, now.events[-1] = "alarm", (now.events[-1][0], now.seconds)
        for engine in boards:
            known = now.comparison.first
            now.comparison.add(result, engine.run(samples))
            if now.comparison.first and not known:
                now.news.append(f"the board differs at {now.comparison.first}")


def _note_bad_signal(now: Watch, monitor: SignalMonitor) -> None:
    current, before = monitor.current, {fault.rpartition(" is ")[0]: fault for fault in now.faults}
    news = [str(each) for each in current if before.pop(each.channel, None) != str(each)]
    news += [f"{name} is back" for name in before]
    now.news += [f"{now.seconds:.3f} s: {line}" for line in news]
    now.faults, now.bad_signal = [*map(str, current)], monitor.found
    # A pair of a railed electrode is flat at best, and `channels` has no other word for it.
    now.channels = {name: kind.replace("railed", "flat") for name, kind in monitor.states.items()}
    if blind := {name for each in current for name in each.affects}:
        now.state = "no signal" if blind >= now.channels.keys() else "degraded"
