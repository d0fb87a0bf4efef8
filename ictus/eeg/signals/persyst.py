"""Persyst's layout: what MNE needs of it, and what MNE leaves unread."""

import datetime
import shlex
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from ictus.eeg.notes import Notes
from ictus.eeg.signals.companions import MAX_MEGABYTES, named_file, settings_in
from ictus.eeg.signals.source import Annotation, unnamed
from ictus.eeg.text import read_lines
from ictus.errors import InputError

_DATES = ("%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%Y.%m.%d", "%Y/%m/%d", "%Y-%m-%d")
_MOST_CHANNELS = 2048
_SHORTEST_PAUSE_S = 1.0
"""The clock of the samples and that of the day drift apart by less."""


class Layout:
    def __init__(self, path: Path) -> None:
        self._path, self._sections = path, dict[str, list[str]]()
        lines: list[str] = []
        text = read_lines(path, MAX_MEGABYTES)
        self._may_be_cut_off = bool(text[-1]) and not any("comments]" in x.lower() for x in text)
        for line in filter(None, map(str.strip, text)):
            if line.startswith("[") and line.endswith("]"):
                lines = self._sections.setdefault(line[1:-1].lower(), [])
            else:
                lines.append(line)
        self._info = settings_in(self._sections.get("fileinfo", []))
        if "file" not in self._info:
            raise InputError("this is no Persyst layout: it names no File; copy or export it again")
        self.start = _start(settings_in(self._sections.get("patient", [])))

    def samples(self, notes: Notes) -> Path:
        info = self._info
        kind, skipped = info.get("filetype", "Interleaved"), info.get("headerlength", "0")
        if kind.lower() != "interleaved" or skipped.strip("0"):  # MNE would take it as interleaved
            raise InputError(
                f"its samples are in another program's file ({info['file']!r}, FileType {kind!r}, "
                f"HeaderLength {skipped!r}); open that file or its export to EDF, and add "
                f"--labels {shlex.quote(str(self._path))} for the comments"
            )
        return named_file(self._path, info["file"], "samples", notes)

    def for_mne(self, samples_name: str) -> str:
        """MNE fails on a patient without a birth date, and on lines that it does not use."""
        start = self.start or datetime.datetime(2000, 1, 1)
        layout = [
            "[FileInfo]",
            *(f"{key}={value}" for key, value in (self._info | {"file": samples_name}).items()),
            "[Patient]\nBirthDate=/\nSex=\nHand=Right",
            f"{start:TestDate=%Y.%m.%d%nTestTime=%H:%M:%S}",
            "[ChannelMap]",
            *self._channel_map(),
            "[Comments]",
            *self._sections.get("comments", []),
        ]
        return "\n".join(layout)

    def _channel_map(self) -> list[str]:
        """In the order of the samples, as MNE takes them. Some writers name no channel."""
        lines = self._sections.get("channelmap", [])
        by_number = {line.split("=")[-1].strip().lstrip("0"): line for line in lines}
        count = self._info.get("waveformcount", "")
        is_short = count.isdecimal() and len(lines) < int(count) <= _MOST_CHANNELS
        if is_short and not self._may_be_cut_off:
            return [by_number.get(str(n + 1), f"{unnamed(n)}={n + 1}") for n in range(int(count))]
        return sorted(lines, key=lambda line: line.split("=")[-1].strip().zfill(9))

    def pauses(self, rate_hz: float) -> list[int]:
        """The samples at which the time of day jumps."""
        times = []
        for sample, seconds in settings_in(self._sections.get("sampletimes", [])).items():
            with suppress(ValueError):
                times.append((int(sample), float(seconds.replace(",", "."))))
        day_s, paused = 86_400, []
        for (first, then), (second, now) in pairwise(sorted(times)):
            jump = (now - then - (second - first) / rate_hz + day_s / 2) % day_s - day_s / 2
            if abs(jump) > _SHORTEST_PAUSE_S:
                paused.append(second)
        return paused

    def comments(self) -> list[Annotation]:
        """Each line has a time, a duration, two codes and a text."""
        found = []
        for line in self._sections.get("comments", []):
            try:
                onset, duration, _, _, text = line.split(",", 4)
                found.append(Annotation(float(onset), float(duration), text))
            except ValueError:
                raise InputError(f"cannot read the comment {line[:80]!r}; correct it") from None
        return found


def _start(patient: dict[str, str]) -> datetime.datetime | None:
    stamp = f"{patient.get('testdate')} {patient.get('testtime', '').replace('.', ':')[:8]}"
    for date in _DATES:
        with suppress(ValueError):
            start = datetime.datetime.strptime(stamp, f"{date} %H:%M:%S")
            return start if start.year > 1901 else None
    return None
