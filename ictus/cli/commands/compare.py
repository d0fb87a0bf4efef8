"""`ictus compare`: every seizure detector in one table."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ictus.cli.inputs import DataArgument, ReadOptions, refuse_models
from ictus.cli.options import option, split_list
from ictus.cli.output import JsonFlag, measured, print_json, print_synthetic, print_table
from ictus.cli.studies import SeedOption, StudyOptions, report_skipped_and_reused
from ictus.files import check_writable, whole_folder

if TYPE_CHECKING:
    from ictus.score import Evaluation


def command(
    *,
    data: DataArgument,
    output: Annotated[
        Path | None, option("-o --output DIR", "Write the table and each detector's report here.")
    ] = None,
    detectors: Annotated[
        str | None,
        option(
            "--detectors A,B",
            "Default: baselines, paper, slope, wearable, hybrid-snn, conv-snn, cnn-1d, eesnn, "
            "arcnet. There is also the preset hybrid.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        option(
            "--set [NAME.]KEY=VALUE",
            "A setting of one detector, or of every reference model; may be repeated.",
        ),
    ] = None,
    channels: Annotated[
        str | None, option("--channels A,B", "For all alike. Default: each one's own.")
    ] = None,
    seed: SeedOption = 0,
    study: StudyOptions,
    reading: ReadOptions,
    as_json: JsonFlag = False,
) -> None:
    """Set the FPGA's detectors beside the published ones, in one table."""
    from ictus.score import evaluate_each
    from ictus.zoo.studies import comparison

    if output:
        check_writable(output, folder=True)
    refuse_models(data)
    names = comparison.DEFAULT if detectors is None else split_list(detectors, "--detectors")
    named = None if channels is None else split_list(channels, "--channels")
    systems = comparison.make_systems(names, settings or (), seed, named)
    dataset = reading.find_patients(data)
    systems = systems if study.split else comparison.for_records(systems, dataset.records)
    studies = evaluate_each(dataset, systems, baselines=False, seed=seed, **study.keywords(reading))
    report_skipped_and_reused(studies)
    table = comparison.compare(studies)
    if output:
        _write(table, studies, output)
    if as_json:
        print_json(table)
        return
    _print(table)
    print_synthetic(table["synthetic"])
    if output:
        print(f"Wrote {output}")


def _write(table: dict[str, Any], studies: list["Evaluation"], output: Path) -> None:
    from ictus.report import write_report
    from ictus.report.sheets import to_csv

    flat = (
        {key: value for key, value in row.items() if key != "patients" and "interval" not in key}
        for row in table["rows"]
    )
    with whole_folder(output) as scratch:
        (scratch / "comparison.csv").write_bytes(to_csv(flat).encode())
        (scratch / "comparison.json").write_text(json.dumps(table, indent=2) + "\n")
        for study in studies:
            write_report(study, scratch / study.system.name)


def _print(table: dict[str, Any]) -> None:
    from ictus.score.splits import SPLITS

    def cells(row: dict[str, Any]) -> list[str]:
        interval = row["window_auc_interval"]
        return [
            row["detector"],
            SPLITS[row["split"]].left_out,
            str(row["channels"]),
            measured(row["window_auc"], ".3f"),
            f"{interval[0]:.3f} to {interval[1]:.3f}" if interval else "",
            f"{row['parameters']:,}",
            f"{row['operations_per_s']:,.0f}",
            f"{row['latency_ms']:.2f}",
        ]

    first = table["rows"][0]
    title = (
        f"{len(table['records'])} test records: {first['seizure_windows']:,} windows of 8 s in "
        f"seizures, {first['other_windows']:,} outside"
    )
    header = ["", "Left out", "Channels", "Window AUC", "95% interval", "Parameters"]
    print_table(map(cells, table["rows"]), [*header, "Operations/s", "Latency, ms"], title)
    print("Operations are synaptic, for each second of EEG.")
    print("Latency is the time that one core of this host takes to score 8 s.")
    if first["negatives_alarm_share"] is not None:
        header = ["", "Seizures found", "Median delay", "False alarms an hour", "Time in alarm"]
        print_table(map(_alarm_cells, table["rows"]), header, "\nWith the test negatives")


def _alarm_cells(row: dict[str, Any]) -> list[str]:
    interval = " ({:.2f} to {:.2f})".format(*x) if (x := row["negatives_interval"]) else ""
    return [
        row["detector"],
        f"{row['seizures_found']} of {row['seizures']}",
        measured(row["median_delay_s"], ".1f", " s"),
        measured(row["negatives_false_alarms_per_hour"], ".2f", interval),
        measured(row["negatives_alarm_share"], ".2%"),
    ]
