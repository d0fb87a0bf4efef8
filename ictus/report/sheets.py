"""CSV files in which a user's text stays text."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from ictus.score.results import Evaluation

_FORMULA_STARTS = ("=", "+", "-", "@")


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def to_csv(rows: Iterable[Mapping[str, Any]]) -> str:
    """Columns in order of appearance. None, which is "not measurable", is an empty cell."""
    table = list(rows)
    columns = list(dict.fromkeys(key for row in table for key in row))
    text = io.StringIO()
    # All text is quoted, so that a semicolon in a name starts no new cell in any locale.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in table)
    return text.getvalue()


def metrics_csv(evaluation: Evaluation) -> str:
    """A row for each detector's mean, then for each patient and detector."""
    means = [("mean", None, name, mean) for name, mean in evaluation.means.items()]
    patients = [
        ("patient", patient, name, evaluation.metrics[name][patient])
        for patient in evaluation.patients
        for name in evaluation.detectors
    ]
    return to_csv(
        {"scope": scope, "patient": patient, "detector": name, **_columns(metrics.to_json())}
        for scope, patient, name, metrics in (*means, *patients)
    )


def _columns(row: Mapping[str, Any]) -> dict[str, Any]:
    """Metrics as JSON, with each interval's ends beside its metric."""
    columns: dict[str, Any] = {}
    for key, value in row.items():
        if key in row["intervals"]:
            low, high = row["intervals"][key] or (None, None)
            columns |= {key: value, f"{key}_low": low, f"{key}_high": high}
        elif key != "intervals":
            columns[key] = value
    return columns


def sweep_csv(points: Iterable[Mapping[str, Any]]) -> str:
    rows = (_columns(p) | {"hidden": " ".join(map(str, p["hidden"]))} for p in points)
    return to_csv({key: x for key, x in row.items() if key != "settings"} for row in rows)


def records_csv(records: Iterable[Mapping[str, Any]]) -> str:
    """From the `records` of the JSON, with each list replaced by its count."""
    counts: dict[str, Any] = {"seizures": len, "events": len, "found": sum, "bad_signal": len}
    counts["obstacles"] = lambda each: sum(map(bool, each))
    return to_csv(
        {key: counts[key](value) if key in counts else value for key, value in record.items()}
        for record in records
    )
