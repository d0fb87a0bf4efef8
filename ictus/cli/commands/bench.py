"""`ictus bench`: how fast each part runs on this machine."""

import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json, print_table
from ictus.errors import InputError

# For each benchmark: its title, then the heading and format of each key of its rows.
_TABLES = {
    "training": (
        "A training step of the 64-8-1 network, 32 windows of {steps} steps",
        {"name": ("", ""), "cpu_ms": ("CPU ms", ".2f"), "ratio": ("times as long", ".0f")},
    ),
    "golden": (
        "One step of the detector, from samples to count",
        {"name": ("", ""), "step_ns": ("CPU ns", ".0f"), "ratio": ("times as long", ".0f")},
    ),
    "rtl": (
        "Simulation",
        {
            "name": ("", ""),
            "eeg_s": ("EEG s", "g"),
            "cpu_s": ("CPU s", ".2f"),
            "ratio": ("times real time", ".0f"),
        },
    ),
    "long-record": (
        "ictus detect, whole process",
        {
            "recording": ("", ""),
            "file_mb": ("file MB", ".0f"),
            "peak_mb": ("peak MB", ".0f"),
            "cpu_s": ("CPU s", ".1f"),
            "ratio": ("times a tenth of it", ".1f"),
        },
    ),
    "networks": (
        "Large networks on the link target: cycles simulated, sizes post-route",
        {
            "name": ("", ""),
            "weights": ("weights", ""),
            "cycles_mean": ("cycles, a tenth spiking", ".0f"),
            "cycles_max": ("all spiking", ""),
            "logic_cells": ("logic cells", ""),
            **{key: (key.upper(), "") for key in ("bram", "spram", "dsp")},
            "fmax_mhz": ("Fmax, MHz", ".1f"),
        },
    ),
    "wearable": (
        "A training from files, and a step of its golden model",
        {
            "name": ("", ""),
            "negatives_h": ("negatives, h", ".1f"),
            "training_s": ("CPU s", ".1f"),
            "training_ratio": ("times as long", ".1f"),
            "peak_mb": ("peak MB", ".0f"),
            "step_ns": ("step, CPU ns", ".0f"),
            "step_ratio": ("times as long", ".1f"),
        },
    ),
    "disturbances": (
        "The seconds of a left-out record's alarm that change, for the wearable preset",
        {
            "name": ("", ""),
            "records": ("records", ""),
            "median_s": ("median", ".2f"),
            "most_s": ("most", ".1f"),
            "most_in": ("in", ""),
            "within_2_s": ("at most 2 s", ""),
            "same_events": ("same events within 1 s", ""),
        },
    ),
}
_ON_RECORDS = ("wearable", "disturbances")
_BY_DEFAULT = ("training", "golden", "rtl")


def command(
    *,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="training, golden and rtl (the default), networks, wearable, disturbances, or "
            "long-record, which writes up to 2 GB of scratch files.",
        ),
    ] = None,
    data: Annotated[
        Path | None, option("--data", "Labelled recordings, for wearable and disturbances.")
    ] = None,
    negatives: Annotated[Path | None, option("--negatives", "Their negatives.")] = None,
    rate_hz: Annotated[float | None, option("--rate", "Their models' sample rate.")] = None,
    quick: Annotated[
        bool, option("--quick", "Small sizes: shows that it runs, not how fast.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Time training, the golden model and the RTL, on synthetic EEG and one thread."""
    for name in names or ():
        if name not in _TABLES:
            raise InputError(f"there is no benchmark {name!r}; choose from {', '.join(_TABLES)}")
    if (data or negatives or rate_hz) and not set(names or ()) & set(_ON_RECORDS):
        raise InputError(f"--data, --negatives and --rate are for {' and '.join(_ON_RECORDS)}")
    steps, results = 64 if quick else 2048, {}
    for name in dict.fromkeys(names or _BY_DEFAULT):
        if name in _ON_RECORDS:
            rows = _run_on_records(name, data, negatives, rate_hz, quick)
        else:
            rows = _run(name, steps, quick)
        results[name.replace("-", "_")] = rows
        if not as_json:
            title, columns = _TABLES[name]
            cells = [[format(row[key], form) for key, (_, form) in columns.items()] for row in rows]
            print_table(cells, [head for head, _ in columns.values()], title.format(steps=steps))
    if as_json:
        print_json(results)


def _run_on_records(
    name: str, data: Path | None, negatives: Path | None, rate_hz: float | None, quick: bool
) -> list[dict[str, Any]]:
    """Synthetic recordings stand in for those that are not given."""
    from ictus.bench.disturbances import disturbances
    from ictus.bench.wearable import wearable_costs
    from ictus.eeg import find_records
    from ictus.eeg.synthetic import write_patient
    from ictus.train import preset

    settings: dict[str, Any] = {"rate_hz": rate_hz} | ({"epochs": 10} if quick else {})
    people, seconds = (1, 120) if quick else (36, 600)
    with tempfile.TemporaryDirectory(prefix="ictus-") as folder:
        data = data or write_patient(folder, records=2 if quick else 3, duration_s=seconds)
        negatives = negatives or write_patient(
            folder, "others", seed=1, records=people, duration_s=seconds, seizure_free=people
        )
        records, others = (find_records([path]).records for path in (data, negatives))
        if name == "wearable":
            return wearable_costs(records, others, **settings)
        return disturbances(records, others, preset("wearable", **settings))


def _run(name: str, steps: int, quick: bool) -> list[dict[str, Any]]:
    if name == "training":
        from ictus.bench.training_step import training_step

        return training_step(steps)
    if name == "long-record":
        from ictus.bench.long_record import long_record

        return long_record(0.1 if quick else 24)
    if name == "networks":
        from ictus.bench.networks import large_networks

        return large_networks(quick)
    from ictus.bench.inference import golden_model, rtl

    return (golden_model if name == "golden" else rtl)(4 if quick else 3600)
