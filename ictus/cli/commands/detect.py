"""`ictus detect`."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from ictus.cli.inputs import (
    ModelArgument,
    ReadOptions,
    RecordingArgument,
    is_reference_model,
    load_fpga_model,
)
from ictus.cli.options import option
from ictus.cli.output import (
    AlarmOutputs,
    JsonFlag,
    picture_kind,
    print_json,
    print_synthetic,
    print_table,
    show_alarms,
    show_bad_signal,
)
from ictus.errors import InputError
from ictus.files import write_file

EngineName = Literal["golden", "rtl"]
EngineOption = Annotated[
    EngineName, option("--engine", "The golden model, or the RTL in simulation.")
]
CodingOption = Annotated[
    Literal["rate"] | None,
    option("--coding", "Give values from 0 to 1 to a model of spikes, as a rate code."),
]


@dataclass(frozen=True)
class PlotOptions:
    plot: Annotated[
        Path | None,
        option("--plot FILE", "Draw the EEG, levels, spikes, count and alarm, as PNG, SVG or PDF."),
    ] = None
    start: Annotated[float, option("--start SECONDS", "Where the plot begins.", min=0)] = 0
    end: Annotated[float, option("--end SECONDS", "Where it ends.")] = math.inf

    def check(self) -> None:
        if self.plot:
            picture_kind(self.plot)
        elif self != PlotOptions():
            raise InputError("--start and --end choose what --plot shows; add --plot FILE")
        if not self.start < self.end:
            raise InputError(f"--end {self.end:g} does not come after --start {self.start:g}")


def command(
    *,
    model: ModelArgument,
    recording: RecordingArgument,
    outputs: AlarmOutputs,
    picture: PlotOptions,
    engine: EngineOption = "golden",
    coding: CodingOption = None,
    reading: ReadOptions,
    json: JsonFlag = False,
) -> None:
    """Run a detector on a recording, and list its alarms."""
    from ictus.eeg.events import events_tsv, merged

    picture.check()
    if not is_reference_model(model):
        result, trace = _run_fpga(model, recording, reading, outputs, engine, picture, coding)
    elif engine == "rtl":
        raise InputError(f"{model} is a reference model, which has no RTL; leave out --engine")
    elif picture.plot:
        raise InputError(f"--plot draws the FPGA's detector; `ictus score -o DIR` draws {model}")
    else:
        result, trace = _run_reference(model, recording, reading)
    result["events"] = merged(result["events"], outputs.merge)
    event_type = "ied" if "discharges" in result else "sz"
    outputs.write(events_tsv(result["events"], result["duration_s"], event_type), trace)
    if json:
        return print_json({"recording": recording, **result})
    _show({"recording": recording, **result})
    return print_synthetic(result["synthetic"])


def _run_fpga(
    model: Path,
    path: Path,
    reading: ReadOptions,
    outputs: AlarmOutputs,
    engine: EngineName,
    picture: PlotOptions,
    coding: str | None,
) -> tuple[dict[str, Any], dict[str, Any]]:
    from ictus.eeg.events import SAME_EVENT_S, merged
    from ictus.run.bad_signal import watched_share
    from ictus.run.classify import warn_of_classifier
    from ictus.run.detection import detect
    from ictus.run.engine import open_engine
    from ictus.run.explain import explain
    from ictus.run.quiet import warn_of_alarms_without_eeg
    from ictus.run.trials import with_coding

    detector = with_coding(load_fpga_model(model), coding)
    warn_of_classifier(detector)
    warn_of_alarms_without_eeg(detector, model)
    feed = reading.feed(detector, path)
    found = detect(feed, open_engine(engine, feed.model), keep_trace=bool(outputs.trace))
    watched = watched_share(feed.signal, feed.bad_signal)
    alarms = merged(found.events, SAME_EVENT_S)
    explained = [] if detector.encoder.takes_spikes else explain(detector, feed.signal, alarms)
    if picture.plot:
        from ictus.report.plots import plot_record

        span = picture.start, min(picture.end, found.duration_s)
        shown = [each for each in explained if each.start < span[1] and each.end > span[0]]
        note = f"{watched:.1%} of the recording was watched with every channel sound"
        if len(shown) == 1:
            note = f"alarm at {shown[0].start:.0f} s, carried by {shown[0]}; {watched:.1%} watched"
        kind = picture_kind(picture.plot)
        write_file(
            picture.plot, plot_record(detector, feed.signal, span, kind, feed.bad_signal, note)
        )
    result = {
        "engine": engine,
        "duration_s": found.duration_s,
        "steps": found.steps,
        "events": found.events,
        "explanations": explained,
        "seizures": feed.signal.seizures,
        "bad_signal": feed.bad_signal,
        "watched_share": watched,
        "synthetic": feed.synthetic,
        "notes": feed.recording.notes if feed.recording else (),
    }
    return result, found.trace_arrays() if outputs.trace else {}


def _run_reference(
    model: Path, path: Path, reading: ReadOptions
) -> tuple[dict[str, Any], dict[str, Any]]:
    from ictus.zoo import detect_reference

    recording = reading.open(path, needs_labels=False)
    found, arrays = detect_reference(model, recording)
    known = {"duration_s": recording.duration_s, "seizures": recording.seizures}
    synthetic = ["recording"] if recording.source.synthetic else []
    return {**known, **found, "synthetic": synthetic, "notes": recording.notes}, arrays


def _show(result: dict[str, Any]) -> None:
    for kind in ("discharges", "seizure_types"):
        if kind in result:
            found = result[kind]
            print(f"{result['recording']}: {len(found)} {kind.replace('_', ' ')}")
            rows = [[round(v, 3) if isinstance(v, float) else v for v in x.values()] for x in found]
            print_table(rows, list(found[0]) if found else ())
            return
    runs, seizures = result["events"], result["seizures"]
    show_alarms(result["recording"], runs, result["duration_s"])
    for each in result.get("explanations", ()):
        print(f"alarm at {each.start:.1f} s: carried by {each}")
    faults = result.get("bad_signal", ())
    show_bad_signal(faults)
    if result.get("watched_share", 1) < 1 - 1e-9:
        print(f"{result['watched_share']:.1%} of the time was watched with every channel sound")
    for onset, end in seizures or ():
        starts = [start for start, stop in runs if start < end and stop > onset]
        verdict = f"alarm after {max(0, starts[0] - onset):.1f} s" if starts else "no alarm"
        if during := [str(each) for each in faults if each.start < end and each.end > onset]:
            verdict += f", under bad signal: {', '.join(dict.fromkeys(during))}"
        print(f"labelled seizure {onset:.10g} to {end:.10g} s: {verdict}")
