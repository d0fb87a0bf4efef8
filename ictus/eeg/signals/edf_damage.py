"""Signs that an EDF or BDF file is no longer as it was written."""

import numpy as np
from numpy.typing import NDArray

from ictus.eeg.notes import Notes
from ictus.errors import InputError

PROBE_BYTES = 4 << 20
CURE = "copy or download it again, as a binary file"

_LINE_FEED, _RETURN = 10, 13
_TOO_MANY_FOR_CHANCE = 12


def check_line_ends(samples: bytes) -> None:
    """A copy as text changes every byte that looks like a line end, also among the samples."""
    counts = np.bincount(np.frombuffer(samples, np.uint8), minlength=256)
    pairs = samples.count(b"\r\n")
    # Every other small value is there, so the gain has not skipped this one.
    others = np.delete(counts[1:32], [_LINE_FEED - 1, _RETURN - 1])
    rich = others.min() >= _TOO_MANY_FOR_CHANCE
    doubled = max(counts[_LINE_FEED], counts[_RETURN]) > 1.3 * np.median(counts[8:16])
    one_is_gone = rich and doubled and 0 in (counts[_LINE_FEED], counts[_RETURN])
    # Notes may have many lines, but then the values beside a line feed are rare.
    all_paired = _TOO_MANY_FOR_CHANCE <= pairs == counts[_LINE_FEED] <= 4 * counts[_LINE_FEED + 1]
    if one_is_gone or all_paired:
        raise InputError(f"it is damaged: its line ends were converted, as if it were text; {CURE}")


def check_time_stamps(
    stamped: NDArray[np.bool_], blank: NDArray[np.bool_], is_shifted: bool, notes: Notes
) -> None:
    """Each data record's notes start with its time. After lost or added bytes they do not.

    `is_shifted` says that the first records have their time stamps in another place.
    """
    wrong = np.flatnonzero(~stamped & ~blank)
    lasts = len(wrong) > 1 or (len(wrong) == 1 and wrong[0] == len(stamped) - 1)
    if is_shifted or (lasts and stamped.any()):
        raise InputError(
            f"it is damaged: data record {stamped.argmin() + 1} does not start with its time "
            f"stamp, so bytes were lost or added before it; {CURE}"
        )
    if len(wrong) or (stamped[1:].any() and not stamped.all()):
        notes.warn(
            f"{(~stamped).sum()} data record(s) have no time stamp, first record "
            f"{stamped.argmin() + 1}, so the file may be damaged there"
        )
