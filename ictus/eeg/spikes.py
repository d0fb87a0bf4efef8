"""Tables of input for imported networks: spikes, or real values."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.eeg.notes import Notes, naming
from ictus.eeg.signals.arrays import load_arrays
from ictus.eeg.signals.delimited import headings_of, is_timing
from ictus.eeg.signals.formats import NUMPY_SUFFIXES, check_file
from ictus.eeg.signals.grid import read_grid, read_table_lines
from ictus.errors import InputError

_TRUE, _FALSE = re.compile("(?i)true"), re.compile("(?i)false")
NOT_SPIKES = (
    "expected 0 or 1. If the network was trained on such values, import it again with some of them "
    "as its spikes (--spikes). For values from 0 to 1, `classify` and `detect` also take "
    "--coding rate"
)


def read_spikes(path: Path, inputs: int, *, real: bool = False) -> NDArray[Any]:
    """Steps x `inputs`, from a .npy, .npz or CSV file. They are 0 and 1, unless `real`."""
    with naming(str(path)):
        check_file(path)
        if path.suffix.lower() in (".edf", ".bdf"):
            raise InputError("this model takes spikes; give a .npy or CSV table of 0 and 1")
        is_numpy = path.suffix.lower() in NUMPY_SUFFIXES
        table = load_arrays(path)[0] if is_numpy else _from_text(path, inputs)
        if table.ndim == 1 and inputs == 1:
            table = table[:, None]
        if table.ndim != 2 or table.shape[1] != inputs or len(table) == 0:
            cure = "; for steps x trials x inputs, use `ictus classify`" if table.ndim > 2 else ""
            raise InputError(
                f"the shape is {table.shape}, but the model takes steps x {inputs}{cure}"
            )
        if table.dtype.kind not in "biuf":
            raise InputError(f"it holds {table.dtype}; expected 0 and 1")
        wrong = ~np.isfinite(table) if real else (table != 0) & (table != 1)
        if wrong.any():
            step, column = divmod(int(wrong.argmax()), inputs)
            raise InputError(
                f"row {step + 1}, input {column + 1} holds {table[step, column]}; "
                + (NOT_SPIKES if np.isfinite(table[step, column]) else "expected a finite number")
            )
        return np.array(table, np.float64 if real else np.int16, order="C")


def _from_text(path: Path, inputs: int) -> NDArray[Any]:
    lines = read_table_lines(path)
    truths = [_TRUE.sub("1", _FALSE.sub("0", line)) for line in lines]
    grid = read_grid(truths, Notes(str(path)))
    columns, headings = grid.numeric_columns(), headings_of(grid)
    if headings and len(columns) > inputs:
        columns = [at for at in columns if not is_timing(headings[at][0])]
    if not columns:
        raise InputError("no column holds numbers; expected a table of 0 and 1")
    table = grid.numbers(columns)
    # pandas heads unnamed columns 0, 1, 2, and its own index with nothing.
    if table.shape[1] == inputs + 1 and np.isnan(table[0, 0]):
        return table[1:, 1:]
    return table[1:] if inputs > 2 and np.array_equal(table[0], np.arange(inputs)) else table
