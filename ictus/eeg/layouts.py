"""Which files of a folder are recordings, and whose they are."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path

from ictus.eeg.labels.find import ANNOTATION_ENDINGS
from ictus.eeg.labels.table import find_header
from ictus.eeg.signals.companions import PERSYST, is_persyst_layout, mne_format
from ictus.eeg.signals.delimited import bonn_group, is_openbci
from ictus.eeg.signals.formats import EDF_SUFFIXES, FOREIGN_SUFFIXES, NUMPY_SUFFIXES, recording_name
from ictus.eeg.text import first_lines
from ictus.errors import warn

BONN = "bonn"
_SAME_PERSON = {"chb21": "chb01", "sub-chb21": "sub-chb01"}
_LITTER = ("__MACOSX", "__pycache__", "$RECYCLE.BIN", "System Volume Information", "@eaDir")
_BIDS_EXTRAS = ("derivatives", "sourcedata", "code", "stimuli")
_PATIENT_IN_NAME = (
    re.compile(r"(sub-[A-Za-z0-9]+)_.*"),  # BIDS
    re.compile(r"(\w+)_s\d{3}_t\d{3}"),  # TUSZ
    re.compile(r"(chb\d\d)[a-z]?_\d+\+?", re.IGNORECASE),
    re.compile(r"(PN\d\d)(-[\d.]*)?", re.IGNORECASE),  # Siena
)
_CONTENTS = re.compile(
    r"[iv]?eegs?|[eb]dfs?|raw|recordings?|records|signals|exports?|scalp"
    r"|seizures?|(inter|pre|post)?ictal|background|baseline|sleep|awake"
    r"|(ses|session|visit|day|night)[-_ ]?\d*|ses-\w+|\d{4}-\d\d-\d\d",
    re.IGNORECASE,
)
"""Folders that are named for what they hold, or for when it was recorded."""
_ROLES = re.compile(
    r"train(ing)?|test(ing)?|val(idation)?|dev|eval|data|files|(part|disk|batch)[-_ ]?\d+",
    re.IGNORECASE,
)


def recordings_under(root: Path, unreadable: Callable[[OSError], None]) -> list[Path]:
    """CSV and NumPy files count only where there is no other recording: most are something else."""
    files = list(_walk(root, unreadable))
    present = set(files)
    return [path for path in files if _is_recording(path, present)] or [
        path
        for path in files
        if path.suffix.lower() in NUMPY_SUFFIXES
        or (path.suffix.lower() == ".csv" and not find_header(first_lines(path)))
    ]


def _walk(root: Path, unreadable: Callable[[OSError], None]) -> Iterator[Path]:
    seen = set()
    for folder, folders, names in os.walk(root, onerror=unreadable, followlinks=True):
        real = Path(folder).resolve()
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        ignored = (*_LITTER, *_BIDS_EXTRAS) if "dataset_description.json" in names else _LITTER
        folders[:] = sorted(name for name in folders if name[0] != "." and name not in ignored)
        yield from (Path(folder, name) for name in sorted(names) if name[0] != ".")


def _is_recording(path: Path, present: set[Path]) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".txt":
        return bool(bonn_group(path)) or (path.is_file() and is_openbci(first_lines(path)))
    for ending in ANNOTATION_ENDINGS:
        if path.name.lower().endswith(ending):
            stem = path.name[: -len(ending)]
            return not any(path.with_name(stem + other) in present for other in EDF_SUFFIXES)
    if format := mne_format(path):
        return format != PERSYST or is_persyst_layout(path)
    # Samples without their header are taken too, so that they are reported.
    return suffix in (*EDF_SUFFIXES, *FOREIGN_SUFFIXES, ".eeg", ".fdt")


def patient_of(path: Path) -> str:
    """From the file's name in the public databases; otherwise its patient folder's name."""
    return _stated_patient(path) or _patient_folder(path).name or "patient"


def _stated_patient(path: Path) -> str | None:
    folder = _folder_of(path)
    if bonn_group(path):
        return BONN
    if (folder / f"{folder.name}-summary.txt").exists():
        return folder.name
    for pattern in _PATIENT_IN_NAME:
        if found := pattern.fullmatch(recording_name(path)):
            return found[1]
    subjects = [part for part in folder.parts[-3:] if re.fullmatch(r"sub-[A-Za-z0-9]+", part)]
    return subjects[-1] if subjects else None


def _folder_of(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute())).parent


def _patient_folder(path: Path) -> Path:
    """The nearest whose name may be a person's, as `eeg` and `day2` are not."""
    own = _folder_of(path)
    return next(f for f in (own, *own.parents) if not _CONTENTS.fullmatch(f.name))


def namesakes_apart(paths: Iterable[Path]) -> dict[Path, str]:
    """Longer names, such as `a/x` and `b/x`, for the files in patient folders that share a name.

    Those that differ only in a role, as `train/x` and `test/x` do, stay one patient.
    """
    homes = {path: _patient_folder(path) for path in paths if not _stated_patient(path)}
    by_name: defaultdict[str, dict[Path, tuple[str, ...]]] = defaultdict(dict)
    for home in homes.values():
        above = (part for part in home.parent.parts if not _is_role(part))
        by_name[home.name][home] = (*above, home.name)
    names: dict[Path, str] = {}
    for name, folders in by_name.items():
        if len(places := set(folders.values())) > 1:
            depth = next(n for n in count(2) if len({p[-n:] for p in places}) == len(places))
            names |= {home: "/".join(place[-depth:]) for home, place in folders.items()}
            if not _is_role(name):
                first, second, *_ = sorted({names[home] for home in folders})
                warn(
                    f"{first} and {second} are taken as two patients; if they are one, put "
                    "their recordings in one folder"
                )
    return {path: names[home] for path, home in homes.items() if home in names}


def lone_folder_name(paths: Sequence[Path]) -> str | None:
    """Files that all lie in one folder are called after it, even if that is `eeg`."""
    folders = {_folder_of(path) for path in paths}
    if len(folders) != 1 or any(map(_stated_patient, paths)):
        return None
    return folders.pop().name or None


def _is_role(folder: str) -> bool:
    return bool(_ROLES.fullmatch(folder) or _CONTENTS.fullmatch(folder))


def person_of(patient: str) -> str:
    return _SAME_PERSON.get(patient.lower(), patient)


def same_person(one: str, other: str) -> bool:
    """Across data sets, which may spell the name as BIDS does."""
    return one.casefold().removeprefix("sub-") == other.casefold().removeprefix("sub-")
