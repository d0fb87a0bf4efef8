"""A recording with its labels, whatever it came from."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ictus.eeg.convert import Change, Conversion
from ictus.eeg.labels.files import LabelFiles
from ictus.eeg.labels.find import LabelSearch, LabelsFrom, label_files_beside
from ictus.eeg.labels.meanings import Glossary, LabelText, MeaningsFrom, load_meanings
from ictus.eeg.labels.spans import Labels, Unsettled
from ictus.eeg.notes import LabelWarning, Notes, naming
from ictus.eeg.signals.companions import main_file
from ictus.eeg.signals.formats import open_source, recording_name
from ictus.eeg.signals.source import Channel, Part, Source
from ictus.eeg.stream import Interval, Stream
from ictus.eeg.units import microvolts_per
from ictus.errors import InputError
from ictus.files import may_overwrite, protect

Columns = Sequence[str] | Mapping[str, str] | Mapping[int, str]


@dataclass(frozen=True)
class Settings:
    """What a user says of files that do not say it themselves. See `read_recording`."""

    labels: LabelsFrom | None = None
    columns: Columns | None = None
    rate_hz: float | None = None
    unit: str | None = None
    meanings: MeaningsFrom | None = None
    """A file is read at once, so that workers and the keys of cached results get its content."""

    def __post_init__(self) -> None:
        if self.meanings is not None:
            object.__setattr__(self, "meanings", load_meanings(self.meanings))
        if self.unit is not None and microvolts_per(self.unit) is None:
            raise InputError(f"the unit {self.unit!r} is unknown; expected nV, uV, mV or V")
        if self.rate_hz is not None and not 0.001 <= self.rate_hz <= 1e6:
            raise InputError(f"a sample rate of {self.rate_hz:g} Hz is not from 0.001 to 1000000")


class Recording:
    """A recording's channels and labels. Get one from `read_recording` or `Record.open`.

    The samples are not read until `stream` or `convert` asks for them.

    Args:
        given: A path, an array or an MNE `Raw`.
        settings: The keywords of `read_recording`.
        quiet: Give no warnings while opening. They are still listed in `notes`.
        needs_labels: If false, a damaged label file beside the recording is only a warning.
        files: The label files that are already parsed, to share among many recordings.

    Attributes:
        name: The file's name without its ending.
        path: The main file, or None for an array or a `Raw`.
        channels: A `Channel` for each signal.
    """

    def __init__(
        self,
        given: Any,
        settings: Settings,
        *,
        quiet: bool = False,
        needs_labels: bool = True,
        files: LabelFiles | None = None,
    ) -> None:
        self.path = main_file(Path(given)) if isinstance(given, str | os.PathLike) else None
        self.name = recording_name(self.path) if self.path else "recording"
        self._notes = notes = Notes(str(self.path or self.name), silent=quiet)
        self._expected: tuple[Change, ...] = ()
        self.labels: Labels | None = None
        self.unsettled = False
        """Whether it is unlabelled because it may have a seizure that cannot be placed."""
        self._glossary = glossary = Glossary(load_meanings(settings.meanings or {}))
        rate_hz = None if settings.rate_hz is None else float(settings.rate_hz)
        self._label_files = files or LabelFiles()
        protect([self.path] if self.path else ())
        with naming(notes.about):
            self.source: Source = open_source(self.path or given, rate_hz, notes)
            protect(self.files, "a part of the recording")
            self.channels = described(self.source.channels, settings, notes)
            search = LabelSearch(self.path, self.source, glossary, notes, self._label_files)
            try:
                self.labels = search.labels(settings.labels)
            except Unsettled as doubt:
                self.unsettled = True
                for reason in doubt.args:
                    notes.warn(reason, LabelWarning)
            except (InputError, OSError) as error:
                if needs_labels or settings.labels is not None:
                    raise
                self.unsettled = True
                notes.warn(f"taken as unlabelled: {error}")
            finally:
                if may_overwrite():
                    protect(self.label_files(), "the recording's label file")
        notes.silent = False

    def __repr__(self) -> str:
        return f"<Recording {self.name}: {len(self.channels)} channels, {self.duration_s:g} s>"

    @property
    def duration_s(self) -> float:
        """From the first sample to the end of the last, gaps included."""
        return self.source.duration_s

    @property
    def seizures(self) -> tuple[Interval, ...] | None:
        """The start and end of each seizure in seconds, in order. None if it is unlabelled."""
        return tuple((span.start, span.end) for span in self.labels.spans) if self.labels else None

    @property
    def seizure_types(self) -> tuple[str, ...] | None:
        """One label a seizure, as its label file has it; `sz` where that names no type."""
        return tuple(span.kind for span in self.labels.spans) if self.labels else None

    @property
    def label_texts(self) -> tuple[LabelText, ...]:
        """Each distinct text of the annotations or rows that were read, and how it was read."""
        return self._glossary.texts

    @property
    def doubts(self) -> dict[str, str | None]:
        """The texts that leave it unlabelled, each with its likely meaning if there is one."""
        return self._glossary.doubts

    @property
    def files(self) -> tuple[Path, ...]:
        """The absolute paths of its own file, and of any others that its format needs."""
        return self.source.files or ((self.path.absolute(),) if self.path else ())

    @property
    def notes(self) -> tuple[str, ...]:
        """What has been assumed, mended or converted so far."""
        return tuple(self._notes.lines)

    def label_files(self) -> list[Path]:
        """The label files beside it, less an events file that a better one outranks."""
        beside = label_files_beside(self.path, self._label_files) if self.path else ()
        used = self.labels.origin if self.labels else None
        return [
            path
            for path in beside
            if used in (None, str(path)) or not path.name.lower().endswith(".tsv")
        ]

    def expecting(self, *changes: Change) -> "Recording":
        """This recording, with some conversions only noted and not warned of.

        Args:
            *changes: `rate` for resampling, `offset` for the removal of a large offset, and
                `channels` to let the nearest channel stand in for one that is missing.
        """
        other = copy.copy(self)
        other._expected = (*self._expected, *changes)
        return other

    def convert(
        self,
        channels: Sequence[str],
        rate_hz: float | None = None,
        microvolts_per_count: float | None = None,
        *,
        keep_offset: bool = False,
    ) -> Conversion:
        """Prepare what `stream` would give, to be read a block at a time with `blocks()`.

        Args:
            channels: The names of the channels or pairs, in the order wanted.
            rate_hz: The rate to resample to. None keeps the recording's own.
            microvolts_per_count: The gain to rescale to. None lets the recording's own decide.
            keep_offset: Leave a large electrode offset in, if the counts have room for it.
        """
        wanted = [channels] if isinstance(channels, str) else channels
        with naming(self._notes.about):
            return Conversion(
                self.name,
                self.seizures,
                self.source,
                self.channels,
                wanted,
                rate_hz,
                microvolts_per_count,
                self._notes,
                self._expected,
                keep_offset=keep_offset,
            )

    def stream(
        self,
        channels: Sequence[str],
        rate_hz: float | None = None,
        microvolts_per_count: float | None = None,
        *,
        keep_offset: bool = False,
    ) -> Stream:
        """Read some channels into memory as signed 16-bit counts.

        A count is `floor(microvolts / gain + 0.25)`, saturated. Files put their samples on whole
        counts or, as CHB-MIT does, on halves. This rounding is clear of both, so a copy in another
        unit or format gives the same integers.

        Args:
            channels: The names of the channels, in the order wanted. A pair such as `F7-T7` is
                derived from other channels if the file lacks it.
            rate_hz: The rate to resample to. None keeps the recording's own.
            microvolts_per_count: The gain to rescale to. None keeps the recording's own if it is
                from 0.09 to 2, and takes 0.25 otherwise.
            keep_offset: Leave a large electrode offset in, if the counts have room for it.
                Otherwise a first-order 0.5 Hz high-pass removes it, when a channel's median is
                above 250 uV and above twice its interquartile range in five 8 s probes.
        """
        return self.convert(channels, rate_hz, microvolts_per_count, keep_offset=keep_offset).read()


def read_recording(
    path: Any,
    *,
    labels: LabelsFrom | None = None,
    columns: Columns | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    meanings: MeaningsFrom | None = None,
) -> Recording:
    """Open a recording, and find its labels.

    Args:
        path: A file, an array of samples x channels, or an MNE `Raw`.
        labels: A label file, or the seizures as pairs of seconds. Without it, labels are looked for
            beside the file and inside it.
        columns: Names for all the channels in order, or a mapping from their labels or numbers
            (from 1) to new names.
        rate_hz: The sample rate, if the recording states none. It is never guessed.
        unit: `nV`, `uV`, `mV` or `V`, for signals that state no known unit.
        meanings: Maps texts in the labels to `seizure`, `onset`, `end`, `nothing` or `background`,
            or is a file that does.

    Raises:
        InputError: If the recording or its labels cannot be read, or can be read in two ways.
    """
    return Recording(path, Settings(labels, columns, rate_hz, unit, meanings))


def part_of(recording: Recording, start_s: float, stop_s: float) -> Recording:
    """With its times counted from `start_s`, and the seizures that begin in it."""
    part = copy.copy(recording)
    part.source = Part(recording.source, start_s, stop_s)
    if labels := recording.labels:
        spans = (span for span in labels.spans if start_s <= span.start < stop_s)
        moved = (x._replace(start=x.start - start_s, end=x.end - start_s) for x in spans)
        part.labels = replace(labels, spans=tuple(moved))
    return part


def described(channels: Sequence[Channel], settings: Settings, notes: Notes) -> tuple[Channel, ...]:
    """The channels under the user's names, and with the user's unit where they have none."""
    named = list(channels)
    for index, name in _new_names(channels, settings.columns).items():
        named[index] = replace(named[index], label=name)
    if settings.unit:
        unitless = [i for i, channel in enumerate(channels) if not microvolts_per(channel.unit)]
        for index in unitless:
            named[index] = replace(named[index], unit=settings.unit)
        stated = {microvolts_per(channel.unit) for channel in channels}
        if channels and not unitless and stated != {microvolts_per(settings.unit)}:
            notes.warn(f"ignored the unit {settings.unit}, since the recording states its own")
    if (
        settings.rate_hz
        and channels
        and not any(abs(channel.rate_hz / settings.rate_hz - 1) < 1e-3 for channel in channels)
    ):
        notes.warn(f"ignored the rate {settings.rate_hz:g} Hz, since the recording states its own")
    return tuple(named)


def _new_names(channels: Sequence[Channel], columns: Columns | None) -> dict[int, str]:
    labels = [channel.label for channel in channels]
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        names = columns.split(",") if isinstance(columns, str) else columns
        if len(names) != len(labels):
            raise InputError(
                f"{len(names)} names were given for {len(labels)} channels ({', '.join(labels)}); "
                "name each, or only some as in --columns 1=F7,2=T7"
            )
        return {index: name.strip() for index, name in enumerate(names) if name.strip()}
    folded, renamed = [label.casefold() for label in labels], {}
    for key, name in columns.items():
        old = str(key).strip().casefold()
        if old in folded and not isinstance(key, int):
            renamed[folded.index(old)] = name.strip()
        elif old.isdecimal() and 1 <= int(old) <= len(labels):
            renamed[int(old) - 1] = name.strip()
        else:
            raise InputError(f"no channel {key} to rename. Present: {', '.join(labels)}")
    return renamed
