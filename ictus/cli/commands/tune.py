"""`ictus tune`: a saved model's alarm, set anew."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ictus.cli.inputs import DataArgument, ModelArgument, ReadOptions, load_fpga_model
from ictus.cli.options import option
from ictus.cli.output import (
    Columns,
    JsonFlag,
    picture_kind,
    print_figures,
    print_json,
    print_synthetic,
)
from ictus.cli.studies import find_others
from ictus.files import write_file

if TYPE_CHECKING:
    from ictus.golden import Model
    from ictus.score import Tuning

_COLUMNS: Columns = {
    "name": ("", ""),
    "window": ("window", ""),
    "alarm_threshold": ("threshold", ""),
    "release_threshold": ("release", ""),
    "seizures_found": ("found", ""),
    "median_delay_s": ("median delay, s", ".1f"),
    "false_alarms": ("false alarms", ""),
    "false_alarms_per_hour": ("an hour", ".2f"),
}


def command(
    *,
    model: ModelArgument,
    data: DataArgument,
    output: Annotated[
        Path | None, option("-o --output FILE", "Write the model with the new alarm.")
    ] = None,
    false_alarms: Annotated[
        float | None,
        option("--false-alarms N", "The false alarms an hour that you accept. With -o: 0.3."),
    ] = None,
    background: Annotated[
        list[Path] | None,
        option(
            "--background --negatives DATA",
            "Seizure-free recordings, the patient's or other people's; may be repeated.",
        ),
    ] = None,
    window: Annotated[int | None, option("--window STEPS", "Try only this window.")] = None,
    plot: Annotated[
        Path | None, option("--plot FILE", "Draw the curve, as PNG, SVG or PDF.")
    ] = None,
    reading: ReadOptions,
    as_json: JsonFlag = False,
) -> None:
    """Try other windows and thresholds on a saved model, and set its alarm anew."""
    from ictus.golden import model_to_json
    from ictus.score import tune
    from ictus.train.threshold import DEFAULT_FALSE_ALARMS_PER_HOUR

    kind, detector = plot and picture_kind(plot), load_fpga_model(model)
    if output and false_alarms is None:
        false_alarms = DEFAULT_FALSE_ALARMS_PER_HOUR
    calm = find_others(background, "--background", reading)
    tuning = tune(
        detector, reading.find_patients(data), false_alarms, background=calm, window=window
    )
    for file in tuning.skipped:
        file.warn()
    if plot and kind:
        from ictus.report.plots import plot_curve

        marks = {"now": tuning.current} | ({"new": tuning.chosen} if tuning.chosen else {})
        write_file(plot, plot_curve(tuning.curve, detector.sample_rate_hz, marks, kind))
    if output and tuning.model:
        write_file(output, model_to_json(tuning.model))
    synthetic = ["records"] if tuning.synthetic else []
    if as_json:
        rows = {"curve": tuning.curve, "current": tuning.current, "chosen": tuning.chosen}
        used = {"records": tuning.records, "skipped": [file.to_json() for file in tuning.skipped]}
        print_json(rows | used | {"synthetic": synthetic, "output": output})
        return
    _show(tuning, detector, output)
    print_synthetic(synthetic)


def _show(tuning: "Tuning", before: "Model", output: Path | None) -> None:
    from ictus.report.wording import count, duration
    from ictus.score.statistics import rate_interval

    now = tuning.current
    extent = f"{count(now['seizures'], 'seizure')} and {duration(3600 * now['seizure_free_hours'])}"
    rows = [row | {"name": "now" if row is now else ""} for row in tuning.curve]
    print_figures(rows, _COLUMNS, f"On {extent} of scored seizure-free signal")
    print("An empty cell is not measurable. A point that is picked from these records flatters.")
    if not tuning.model or not (new := tuning.chosen):
        print("Add --false-alarms N -o FILE for a model with a new alarm.")
        return
    print_figures([now | {"name": "now"}, new | {"name": "new"}], _COLUMNS, "\nThe new alarm")
    if not now["seizures"]:
        print("No seizure was given, so it is not known how many this alarm finds.")
    if new["false_alarms_per_hour"] is not None:
        most = rate_interval(new["false_alarms"], new["seizure_free_hours"])[1]
        print(f"So little signal still allows {most:.2g} false alarms an hour (95% interval).")
    if tuning.model.loads_window != before.loads_window:
        print("The model's window was built into its bitstream, so build it again.")
    print(f"Wrote {output}" if output else "Add -o FILE to write it.")
