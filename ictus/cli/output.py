"""Results on standard output: JSON, tables and alarms."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ictus.cli.options import option
from ictus.cli.streams import visible
from ictus.errors import InputError
from ictus.files import whole_file

if TYPE_CHECKING:
    from ictus.run.bad_signal import BadSignal

_REFRESH_S = 0.25
_BAR_CELLS = 40
_BAD_SHOWN = 12
_PICTURES = (".png", ".svg", ".pdf")

JsonFlag = Annotated[bool, option("--json", "Print the result as JSON.")]
Columns = Mapping[str, tuple[str, str]]
"""For each key of a row, its heading and its format."""


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return vars(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value.tolist()


def print_json(result: Mapping[str, Any]) -> None:
    """Paths, dataclasses and NumPy values are converted. What cannot be measured must be None."""
    print(json.dumps(result, indent=2, default=_plain, allow_nan=False))


def print_table(
    rows: Iterable[Sequence[object]], header: Sequence[str] = (), title: str | None = None
) -> None:
    """Cells are shown as they are: brackets in a file name are not markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(
        box=box.SIMPLE_HEAD if header else None,
        show_header=bool(header),
        pad_edge=False,
        show_edge=False,
    )
    cells = [[Text(visible(str(cell))) for cell in row] for row in rows]
    for name in header or [""] * max(map(len, cells), default=0):
        table.add_column(Text(visible(name)), overflow="fold")
    for row in cells:
        table.add_row(*row)
    if title:
        print(title)
    console = Console()
    if not console.is_terminal:
        console.width = 200  # a pipe has no width to wrap at
    with console.capture() as captured:
        console.print(table)
    lines = (line.rstrip() for line in captured.get().splitlines() if line.strip())
    print("\n".join(lines), file=console.file)


def print_figures(rows: Iterable[Mapping[str, Any]], columns: Columns, title: str) -> None:
    """Rows of JSON as a table. What cannot be measured is an empty cell."""
    cells = (
        ["" if row[key] is None else format(row[key], form) for key, (_, form) in columns.items()]
        for row in rows
    )
    print_table(cells, [heading for heading, _ in columns.values()], title)


def print_synthetic(sets: Sequence[str]) -> None:
    from ictus.eeg.synthetic import synthetic_note

    if note := synthetic_note(sets):
        print(note)


def picture_kind(path: Path) -> str:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {path}: end the name with one of {', '.join(_PICTURES)}")
    return path.suffix[1:].lower()


def measured(value: float | None, style: str, after: str = "") -> str:
    return "not measurable" if value is None else format(value, style) + after


def percent(share: float | None) -> str:
    return measured(share, ".1%")


@dataclass(frozen=True)
class AlarmOutputs:
    output: Annotated[
        Path | None, option("-o --output FILE", "Write the events as SzCORE's TSV.")
    ] = None
    trace: Annotated[
        Path | None, option("--trace FILE", "Write each step's spike, count and alarm as .npz.")
    ] = None
    merge: Annotated[
        float, option("--merge SECONDS", "Join alarms less than this far apart.", min=0)
    ] = 0

    def write(self, events_tsv: str, trace: Mapping[str, Any]) -> None:
        """Both files appear, or neither."""
        with ExitStack() as stack:
            if self.output:
                stack.enter_context(whole_file(self.output)).write_bytes(events_tsv.encode())
            if self.trace:
                write_arrays(self.trace, trace)


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    import numpy as np

    # Through an open file, since NumPy would add .npz to any other name.
    with whole_file(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def show_alarms(name: object, runs: Sequence[tuple[float, float]], duration_s: float) -> None:
    from ictus.eeg.events import SAME_EVENT_S, merged

    # A count that wavers at the threshold switches the alarm dozens of times.
    events = merged(runs, SAME_EVENT_S)
    print(f"{name}: {len(events)} alarm(s) in {duration_s:.10g} s")
    if events:
        rows = [(f"{start:.3f}", f"{end:.3f}", f"{end - start:.3f}") for start, end in events]
        print_table(rows, ("start (s)", "end (s)", "length (s)"))
    if len(events) < len(runs):
        print(
            f"joined from {len(runs)} runs less than {SAME_EVENT_S} s apart; "
            f"--merge {SAME_EVENT_S} does the same to -o and --json"
        )


def show_bad_signal(found: Sequence["BadSignal"]) -> None:
    if found:
        rows = [(f"{x.start:.0f}", f"{x.end:.0f}", x, ", ".join(x.affects)) for x in found]
        more = f", of which the first {_BAD_SHOWN}" if rows[_BAD_SHOWN:] else ""
        title = f"{len(rows)} stretch(es) of bad signal{more}"
        print_table(rows[:_BAD_SHOWN], ("start (s)", "end (s)", "", "blinds"), title)


def count_bar(count: int, threshold: int, state: str) -> str:
    """The threshold is in the middle. Every state but `quiet` is in capitals."""
    bar = ("#" * (_BAR_CELLS * count // max(1, 2 * threshold))).ljust(_BAR_CELLS, ".")
    half, word = _BAR_CELLS // 2, state if state == "quiet" else state.upper()
    return f"count {bar[:half]}|{bar[half:_BAR_CELLS]} {count} of {threshold}  {word}"


@contextmanager
def status_lines() -> Iterator[Callable[[Callable[[], list[str]], bool], None]]:
    """A function that redraws some lines on a terminal: a few times a second, or when urgent."""
    if not sys.stderr.isatty():
        yield lambda lines, urgent: None
        return

    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    shown_at = 0.0

    def show(lines: Callable[[], list[str]], urgent: bool) -> None:
        nonlocal shown_at
        if urgent or time.monotonic() - shown_at >= _REFRESH_S:
            shown_at, text = time.monotonic(), Text(visible("\n".join(lines())))
            text.highlight_regex(r"(?m)  (ALARM|NO SIGNAL|DEGRADED|NOT RECORDING)\b", "bold red")
            text.highlight_regex(r"(?m)quiet$", "green")
            live.update(text, refresh=True)

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True) as live:
        yield show
