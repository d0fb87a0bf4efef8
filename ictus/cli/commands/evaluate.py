"""`ictus evaluate`: cross-validate, score, and write the report."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from ictus.cli.inputs import DataArgument, ReadOptions, refuse_models
from ictus.cli.options import option
from ictus.cli.output import JsonFlag, measured, print_json, print_table
from ictus.cli.studies import (
    BackgroundOption,
    RecipeOptions,
    ReferenceOption,
    ReportOptions,
    StudyOptions,
    find_others,
)
from ictus.errors import InputError


def command(
    *,
    data: DataArgument,
    report: ReportOptions,
    detector: RecipeOptions,
    model: ReferenceOption = None,
    background: BackgroundOption = None,
    train_on_seizure_free: Annotated[
        bool, option("--train-on-seizure-free", "Also train on records without a seizure.")
    ] = False,
    seeds: Annotated[
        int | None,
        option(
            "--seeds N",
            "Repeat the study with N seeds, and add their means. The report is of the first.",
            min=1,
            max=100,
        ),
    ] = None,
    build: Annotated[
        Path | None,
        option(
            "--build DIR",
            "Report the hardware figures of `ictus build -o DIR`. Default: the output folder.",
        ),
    ] = None,
    study: StudyOptions,
    reading: ReadOptions,
    as_json: JsonFlag = False,
) -> None:
    """Cross-validate a detector, score it, and write the report."""
    from ictus.score import evaluate_each
    from ictus.score.seeds import rows_over_seeds

    report.check()
    refuse_models(data)
    output, note = report.output, report.note
    if model is None:
        recipe = detector.recipe()
        systems: list[Any] = [replace(recipe, seed=recipe.seed + n) for n in range(seeds or 1)]
        if build is None and output and (output / "build.json").is_file():
            build = output
    elif detector.preset or build:
        raise InputError("--preset and --build are for the FPGA's detector; drop them or --model")
    else:
        from ictus import zoo

        if zoo.is_classifier(model, detector.settings or ()):
            from ictus.zoo.data.vepiset import has_arrays

            unfit = background, study.negatives, study.test_negatives, study.scheduler, note, seeds
            if any(unfit) or study.split not in (None, "patient"):
                raise InputError(
                    f"{model} sorts epochs and is cross-validated by patient, on this machine; "
                    "drop --split, --background, any negatives, --scheduler, --seeds and --note"
                )
            records = () if model == "ied-cnn" and has_arrays(data) else reading.find(data).records
            options = detector.for_reference()
            result = zoo.evaluate_classifier(model, records, output, paths=data, **options)
            return print_json(result) if as_json else _print_classifier(result)
        repeats = (replace(detector, seed=detector.seed + n) for n in range(seeds or 1))
        systems = [zoo.system(model, **each.for_reference()) for each in repeats]

    hardware = _read_build(build) if build else None
    studies = evaluate_each(
        reading.find_patients(data),
        systems,
        background=find_others(background, "--background", reading),
        train_on_seizure_free=train_on_seizure_free,
        seed=detector.seed,
        **study.keywords(reading),
    )
    more = {"seeds": rows_over_seeds(studies)} if seeds else {}
    return report.show(studies[0], more, hardware, as_json=as_json)


def _read_build(given: Path) -> dict[str, Any]:
    path = given / "build.json" if given.is_dir() else given
    try:
        figures = json.loads(path.read_bytes())
        json.dumps(figures, allow_nan=False)
    except (OSError, ValueError):
        figures = None
    if not isinstance(figures, dict) or "logic_cells" not in figures:
        raise InputError(f"{path} holds no build's figures; `ictus build -o DIR` writes them")
    return figures


def _print_classifier(result: dict[str, Any]) -> None:
    print_table((key.replace("_", " "), measured(x, ".3f")) for key, x in result["mean"].items())

    def with_interval(row: dict[str, Any], key: str) -> str:
        bounds = row["intervals"][key]
        return measured(row[key], ".3f", " ({:.3f} to {:.3f})".format(*bounds) if bounds else "")

    rows = [
        [name, *(with_interval(result[part], key) for key in ("accuracy", "auc"))]
        for name, part in ((result["system"], "pooled"), ("logistic regression", "baseline"))
    ]
    print_table(rows, ["", "accuracy", "AUC"], "All folds together, with 95% intervals")
