"""`ictus train`: from labelled recordings to a model file."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ictus.cli.inputs import DataArgument, ReadOptions
from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json, print_synthetic, print_table
from ictus.cli.studies import NegativesOption, RecipeOptions, ReferenceOption, find_others
from ictus.errors import InputError, some_of
from ictus.files import write_file

if TYPE_CHECKING:
    from ictus.train import Training


def command(
    *,
    data: DataArgument,
    output: Annotated[Path, option("-o --output FILE", "The model file to write.")],
    detector: RecipeOptions,
    negatives: NegativesOption = None,
    hold_out: Annotated[
        list[str] | None, option("--hold-out RECORD", "Leave a record out; may be repeated.")
    ] = None,
    rate: Annotated[
        float | None,
        option("--rate HZ", "The model's rate: 250 for an ADS1299. Default: the recordings'."),
    ] = None,
    levels: Annotated[int | None, option("--levels N", "For each channel. Default: 16.")] = None,
    hidden: Annotated[
        str | None, option("--hidden N,N", "The width of each hidden layer, or none. Default: 8.")
    ] = None,
    weight_bits: Annotated[int | None, option("--weight-bits N", "2 to 8. Default: 8.")] = None,
    reset: Annotated[str | None, option("--reset HOW", "subtract (default) or zero.")] = None,
    overflow: Annotated[str | None, option("--overflow HOW", "saturate (default) or wrap.")] = None,
    no_bias: Annotated[bool, option("--no-bias", "Neurons without a bias.")] = False,
    window: Annotated[
        int | None,
        option(
            "--window STEPS", "What the alarm counts over. Default: 4096; wearable chooses its own."
        ),
    ] = None,
    model: ReferenceOption = None,
    reading: ReadOptions,
    as_json: JsonFlag = False,
) -> None:
    """Calibrate, train, quantize, and choose the alarm threshold."""
    from ictus import train as training
    from ictus.train.records import find_held_out

    flags: dict[str, Any] = {
        "rate_hz": rate,
        "levels": levels,
        "hidden": hidden,
        "weight_bits": weight_bits,
        "reset": reset,
        "overflow": overflow,
        "bias": False if no_bias else None,
        "window": window,
    }
    overrides = {key: value for key, value in flags.items() if value is not None}
    if model and (detector.preset or overrides):
        raise InputError(
            "--preset, --rate and the network's options shape the FPGA's detector; "
            "a reference model takes its settings through --set"
        )
    recipe = None if model else detector.recipe(**overrides)

    records, skipped = [], []
    if model != "ied-cnn" or hold_out or not _has_epochs(data):
        dataset = reading.find_patients(data)
        records, skipped = list(dataset.records), list(dataset.skipped)
    others = find_others(negatives, "--negatives", reading)
    skipped += others.skipped
    if others.records:
        from ictus.score.selection import check_apart

        check_apart(("negatives", others.records), ("patient's records", records))
    for file in skipped:
        file.warn()
    held = find_held_out(records, hold_out or ())
    records = [record for record in records if record not in held]

    if model is None:
        from ictus.eeg.dataset import Skipped
        from ictus.golden import model_to_json
        from ictus.run.quiet import warn_of_alarms_without_eeg

        trained = training.train_on_records(records, recipe, negatives=others.records)
        write_file(output, model_to_json(trained.model))
        warn_of_alarms_without_eeg(trained.model, output)
        result, rows = _describe(trained), _rows(trained)
        skipped += [Skipped(Path(path), reason) for path, reason in trained.skipped]
    else:
        from ictus.zoo import train_reference

        options = {"paths": data, "negatives": others.records, **detector.for_reference()}
        result = train_reference(model, records, output, **options)
        rows = [(key.replace("_", " "), _shown(value)) for key, value in result.items()]
    sets = {"records": records, "negatives": others.records}
    result = {
        **result,
        "synthetic": [name for name, used in sets.items() if any(r.synthetic for r in used)],
        "output": output,
        "held_out": [record.name for record in held],
        "skipped": [*(file.to_json() for file in skipped), *result.get("skipped", ())],
    }
    if as_json:
        print_json(result)
        return
    rows += [("held out", record.name) for record in held]
    rows += [("skipped", str(file)) for file in skipped]
    print_table(rows, title=f"Wrote {output}")
    print_synthetic(result["synthetic"])


def _has_epochs(data: list[Path]) -> bool:
    """vEpiSet's epochs are no recordings."""
    from ictus.zoo.data.vepiset import has_arrays

    return has_arrays(data)


def _describe(trained: "Training") -> dict[str, Any]:
    model = trained.model
    return {
        "preset": model.provenance["preset"],
        "seed": model.provenance["seed"],
        "records": model.provenance["records"],
        "channels": model.channels,
        "channel_choice": model.provenance.get("channel_choice"),
        "sample_rate_hz": model.sample_rate_hz,
        "microvolts_per_count": model.microvolts_per_count,
        "encoder": model.encoder.kind,
        "sizes": model.sizes,
        "parameters": model.parameters,
        "window": model.window,
        "alarm_threshold": model.alarm_threshold,
        "release_threshold": model.release_threshold,
        "negatives": model.provenance["negatives"],
        "float_alarm_threshold": trained.float_alarm_threshold,
        "fit": asdict(trained.fit),
        "quantization": trained.quantization.to_json(),
        "on_training_records": asdict(trained.alarm),
    }


def _rows(trained: "Training") -> list[tuple[str, str]]:
    model, alarm, cost = trained.model, trained.alarm, trained.quantization
    negatives, release = model.provenance["negatives"], model.release_threshold
    kind = "synthetic" if negatives["synthetic"] else "other people's"
    against = f"{negatives['hours']:.3g} h in {negatives['recordings']} {kind} recordings"
    return [
        ("records", _shown(model.provenance["records"])),
        ("negatives", against if negatives["recordings"] else "none"),
        ("channels", f"{', '.join(model.channels)} at {model.sample_rate_hz:g} Hz"),
        *_choice_rows(model.provenance.get("channel_choice")),
        ("network", f"{model.encoder.kind}, {'-'.join(map(str, model.sizes))}"),
        ("parameters", f"{model.parameters}"),
        ("training", f"{trained.fit.epochs} epochs, loss {trained.fit.loss:.4f}"),
        (
            "agreement with float",
            f"{cost.agreement:.1%} of steps, {cost.count_agreement:.1%} of counts",
        ),
        ("saturations", f"{cost.saturations}"),
        (
            "alarm threshold",
            f"{model.alarm_threshold} spikes in {model.window} steps"
            + ("" if release is None else f", released below {release}"),
        ),
        (
            "on the training records",
            f"alarms in {alarm.found} of {alarm.seizures} seizures and in "
            f"{alarm.false_stretches} of {alarm.normal_stretches} seizure-free stretches",
        ),
    ]


def _choice_rows(choice: dict[str, Any] | None) -> list[tuple[str, str]]:
    if choice is None:
        return []
    steps = zip(choice["channels"], choice["separations"], strict=True)
    why = (
        f"of {choice['candidates']}, these set the seizures furthest apart from the rest. In "
        f"standard deviations: {', then '.join(f'{far:.1f} with {name}' for name, far in steps)}"
    )
    if (default := choice["default_separation"]) is not None:
        why += f". The temporal four give {default:.1f}"
    reasons = [f"{name} ({reason})" for name, reason in choice["left_out"].items()]
    return [("why these channels", why), *([("left out", some_of(reasons, 12))] if reasons else [])]


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return some_of([*map(_shown, value)], 8)
    if isinstance(value, dict):
        return ", ".join(f"{key}={_shown(item)}" for key, item in value.items())
    return f"{value:.4g}" if isinstance(value, float) else str(value)
