"""`ictus sweep`: detection against the hardware's cost."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ictus.cli.inputs import DataArgument, ReadOptions, refuse_models
from ictus.cli.options import option, split_list
from ictus.cli.output import JsonFlag, print_figures, print_json, print_synthetic
from ictus.cli.studies import RecipeOptions, StudyOptions, report_skipped_and_reused
from ictus.errors import InputError
from ictus.files import check_writable, whole_folder

if TYPE_CHECKING:
    from ictus.report.wording import Metric
    from ictus.score.sweep import Point

_COLUMNS = {
    "seizures_found": ("found", ".0f"),
    "median_delay_s": ("delay, s", ".1f"),
    "false_alarms_per_hour": ("false alarms/h", ".2f"),
    "negatives_false_alarms_per_hour": ("on others", ".2f"),
    "parameters": ("parameters", ".0f"),
    "logic_cells": ("cells", ""),
    "bram": ("BRAM", ""),
    "dsp": ("DSP", ""),
    "cycles_per_step": ("cycles", ".1f"),
    "toggles_per_step": ("toggles", ".0f"),
    "energy_per_sample_nj": ("nJ", ".0f"),
}
_LEGEND = (
    "*: no other point is as good in every figure. Sizes are after packing. A sample's cycles and "
    "toggles are simulated, and its energy is estimated."
)


def command(
    *,
    data: DataArgument,
    output: Annotated[
        Path | None, option("-o --output DIR", "Write the plot, CSV, JSON and models here.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        option(
            "--vary KEY=A,B",
            "Values to try for any key of --set, or for target, cores or narrow; may be repeated. "
            "Join a list with +, as in hidden=8,8+4.",
        ),
    ] = None,
    hidden: Annotated[str | None, option("--hidden 4,8,16", "Hidden widths to try.")] = None,
    levels: Annotated[str | None, option("--levels 8,16,32", "Levels a channel to try.")] = None,
    weight_bits: Annotated[str | None, option("--weight-bits 4,6,8", "Weight bits to try.")] = None,
    encoder: Annotated[
        str | None, option("--encoder amplitude,slope,hybrid", "Encoders to try.")
    ] = None,
    no_hardware: Annotated[
        bool, option("--no-hardware", "Neither simulate nor synthesize.")
    ] = False,
    detector: RecipeOptions,
    study: StudyOptions,
    reading: ReadOptions,
    as_json: JsonFlag = False,
) -> None:
    """Train and build each combination of settings, and set detection against cost.

    Tries every combination of --vary, --hidden, --levels, --weight-bits and --encoder. With none of
    them, it changes one thing at a time from the preset, through the values shown below.
    """
    from ictus.report import wording
    from ictus.score import sweep

    given = {"hidden": hidden, "levels": levels, "weight_bits": weight_bits, "encoder": encoder}
    axes = _axes(
        [*(f"{key}={text}" for key, text in given.items() if text is not None), *(vary or ())]
    )
    refuse_models(data)
    base = detector.recipe()
    combined = sweep.combinations(base, axes)
    if output:
        check_writable(output, folder=True)
    options = {"hardware": not no_hardware, "seed": detector.seed, **study.keywords(reading)}
    points = sweep.sweep(reading.find_patients(data), combined, **options)
    studies = list({point.recipe: point.evaluation for point in points}.values())
    report_skipped_and_reused(studies)
    metric = wording.METRICS["accuracy" if studies[0].splitter.whole_files else "window_auc"]
    rows = [point.to_json() for point in points]
    for number, (row, unbeaten) in enumerate(zip(rows, sweep.unbeaten(rows), strict=True), 1):
        row |= {"unbeaten": unbeaten, "model": output and str(output / f"models/{number}/1.json")}
    result = {
        "format": sweep.FORMAT,
        "format_version": sweep.FORMAT_VERSION,
        "preset": base.name,
        "split": studies[0].split,
        "synthetic": studies[0].synthetic,
        "metric": metric.key,
        "points": rows,
    }
    if output:
        _write(output, result, points, metric)
    if as_json:
        print_json(result)
        return
    table = [row | {"label": row["label"] + " *" * row["unbeaten"]} for row in rows]
    columns = {"label": ("", ""), metric.key: (metric.label, ".3f")}
    columns |= {key: x for key, x in _COLUMNS.items() if any(row[key] is not None for row in rows)}
    print_figures(table, columns, wording.title(studies[0]))
    print(_LEGEND)
    print_synthetic(studies[0].synthetic)
    print(f"Wrote {output / 'sweep.png'}" if output else "Add -o DIR for the plot and the models.")


def _axes(words: list[str]) -> dict[str, list[str]]:
    from ictus.settings import parse_words

    axes: dict[str, list[str]] = {}
    for word in words:
        ((key, text),) = parse_words([word], "--vary").items()
        if key in axes:
            raise InputError(f"{key} is varied twice; give all its values at once, as {key}=A,B")
        values = split_list(text, f"the list for {key}")
        axes[key] = [re.sub(r"(?<!\d[eE])\+", ",", value) for value in values]  # but not in 1e+3
    return axes


def _write(output: Path, result: dict[str, Any], points: list["Point"], metric: "Metric") -> None:
    from ictus.report.plots import plot_sweep
    from ictus.report.sheets import sweep_csv

    rows = result["points"]
    with whole_folder(output) as folder:
        (folder / "sweep.json").write_text(json.dumps(result, indent=2, allow_nan=False) + "\n")
        (folder / "sweep.csv").write_bytes(sweep_csv(rows).encode())
        (folder / "sweep.png").write_bytes(plot_sweep(rows, metric.key, metric.label))
        for place, point in enumerate(points, 1):
            models = folder / "models" / str(place)
            models.mkdir(parents=True)
            trained = (done.model for _, done in point.evaluation.folds if done.model)
            for number, model in enumerate(trained, 1):
                (models / f"{number}.json").write_bytes(model.encode())
