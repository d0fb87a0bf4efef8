"""What each metric is called and how it is written, in the page and in the terminal."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ictus.eeg.synthetic import synthetic_note
from ictus.score.metrics import MIN_SEIZURE_FREE_S, Metrics
from ictus.score.negatives import MATCHED
from ictus.score.results import Evaluation
from ictus.score.saved import seen_note

NOT_MEASURABLE = "not measurable"


@dataclass(frozen=True)
class Metric:
    key: str
    label: str
    style: str = ".1%"
    """A format specification."""
    unit: str = ""

    def number(self, value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else format(value, self.style)

    def text(self, metrics: Metrics) -> str:
        """Empty where the metric does not apply to this detector."""
        known = metrics.values | metrics.totals
        if self.key not in known:
            return ""
        if (value := known[self.key]) is None:
            return NOT_MEASURABLE
        if self.key == "seizures_found":
            return f"{value} of {known['seizures']}"
        return self.number(value) + self.unit

    def interval(self, metrics: Metrics) -> str:
        bounds = metrics.intervals.get(self.key)
        low, high = map(self.number, bounds) if bounds else ("", "")
        return f"{low} to {high}" if low != high else ""

    def in_full(self, metrics: Metrics) -> str:
        interval = self.interval(metrics)
        return self.text(metrics) + (f" ({interval})" if interval else "")


_PAPER = "The paper's rules"
_GROUPS = {
    "8 s windows": [Metric("window_auc", "Window AUC", ".3f")],
    "Other people's EEG": [
        Metric("negatives_false_alarms_per_hour", "False alarms an hour", ".2f"),
        Metric("negatives_alarm_share", "Time in alarm", ".2%"),
        Metric("negatives_people", "People", "d"),
        Metric("negatives_hours", "Scored time, for each detector", ".2f", " h"),
    ],
    "The same, at the patient's amplitude": [
        Metric("matched_false_alarms_per_hour", "False alarms an hour", ".2f"),
        Metric("matched_alarm_share", "Time in alarm", ".2%"),
    ],
    "Worn": [
        Metric("worn_dead_share", "Of the seizures found, with one channel dead", ".0%"),
        Metric("worn_faint_share", "At 0.7 times the amplitude", ".0%"),
        Metric("worn_loud_share", "At twice the amplitude", ".0%"),
        Metric("worn_dead_false_alarms_per_hour", "False alarms an hour, one channel dead", ".2f"),
        Metric("worn_loud_false_alarms_per_hour", "False alarms an hour, at 1.4 times", ".2f"),
    ],
    _PAPER: [
        Metric("seizures_found", "Seizures found"),
        Metric("event_sensitivity", "Event sensitivity"),
        Metric("delay_s", "Mean delay, once the window has filled", ".1f", " s"),
        Metric("median_delay_s", "Median delay", ".1f", " s"),
        Metric("false_alarms_per_hour", "False alarms an hour", ".2f"),
        Metric("false_alarms_per_day", "False alarms a day", ".1f"),
        Metric("median_false_alarms_per_day", "False alarms a day, median of the patients", ".1f"),
        Metric("accuracy", "Accuracy"),
        Metric("sensitivity", "Sensitivity"),
        Metric("specificity", "Specificity", ".2%"),
        Metric("auc", "AUC of the running score", ".3f"),
    ],
    "SzCORE": [
        Metric("szcore_event_sensitivity", "Event sensitivity"),
        Metric("szcore_event_precision", "Event precision"),
        Metric("szcore_event_f1", "Event F1", ".3f"),
        Metric("szcore_false_alarms_per_day", "False alarms a day", ".1f"),
        Metric("szcore_sample_sensitivity", "Sample sensitivity"),
        Metric("szcore_sample_precision", "Sample precision"),
        Metric("szcore_sample_f1", "Sample F1", ".3f"),
    ],
    "Signal": [Metric("watched_share", "Time watched, with every channel sound")],
    "Seizure-free background": [
        Metric("background_false_alarms", "False alarms", "d"),
        Metric("background_false_alarms_per_hour", "False alarms an hour", ".2f"),
        Metric("background_seizure_free_hours", "Scored time", ".2f", " h"),
    ],
}
METRICS = {metric.key: metric for group in _GROUPS.values() for metric in group}


def _named(key: str) -> Metric:
    """A system's own figure, of which only the key is known."""
    # These keys count the layers from 1, and all else from 0.
    label = re.sub(r"_layer_(\d+)$", lambda found: f", layer {int(found[1]) - 1}", key)
    label = label.replace("_", " ").capitalize()
    return Metric(key, label, ".1%" if "sparsity" in key else ".4g")


def groups(evaluation: Evaluation) -> dict[str, list[Metric]]:
    """The metrics that this study has, under their headings."""
    keys = dict.fromkeys(k for mean in evaluation.means.values() for k in mean.values | mean.totals)
    own = dict.fromkeys(k for mean in evaluation.means.values() for k in mean.values)
    others = [
        _named(k)
        for k in own
        if k not in METRICS and not k.startswith(("negatives", "worn", MATCHED))
    ]
    headed = _GROUPS | {
        "Sparsity": sorted((m for m in others if "sparsity" in m.key), key=lambda m: m.key),
        "The detector's own figures": [m for m in others if "sparsity" not in m.key],
    }
    present = {title: [m for m in metrics if m.key in keys] for title, metrics in headed.items()}
    titles = {_PAPER: "Whole files"} if evaluation.splitter.whole_files else {}
    return {titles.get(title, title): metrics for title, metrics in present.items() if metrics}


def unmeasured(evaluation: Evaluation, metrics: Iterable[Metric]) -> list[Metric]:
    """Those that no detector has a figure for."""
    means = evaluation.means.values()
    return [m for m in metrics if all(m.text(mean) in ("", NOT_MEASURABLE) for mean in means)]


def headline(evaluation: Evaluation) -> list[Metric]:
    """The few metrics that are shown for each patient."""
    keys = ["window_auc", "seizures_found", "median_delay_s", "false_alarms_per_hour"]
    if evaluation.splitter.whole_files:
        keys = ["accuracy", "sensitivity", "specificity", "window_auc"]
    chosen = [METRICS[key] for key in keys]
    if evaluation.splitter.tests_every_record:
        chosen = [
            METRICS[key] for key in ("seizures_found", "median_delay_s", "false_alarms_per_day")
        ]
        chosen.append(Metric("szcore_event_f1", "SzCORE event F1", ".3f"))
        chosen.append(Metric("szcore_false_alarms_per_day", "SzCORE false alarms a day", ".1f"))
    if "background_false_alarms" in evaluation.means[evaluation.main].totals:
        chosen.append(
            Metric("background_false_alarms_per_hour", "False alarms an hour on background", ".2f")
        )
    if evaluation.test_negatives:
        chosen.append(
            Metric("negatives_false_alarms_per_hour", "False alarms an hour on other people", ".2f")
        )
        chosen.append(Metric("negatives_alarm_share", "Time in alarm on other people", ".2%"))
    return chosen


def overall(evaluation: Evaluation) -> list[Metric]:
    """The headline for all patients together."""
    chosen = headline(evaluation)
    if evaluation.splitter.tests_every_record and len(evaluation.patients) > 1:
        chosen.insert(3, METRICS["median_false_alarms_per_day"])
    return chosen


def opening(evaluation: Evaluation) -> list[Metric]:
    """What a reader comes for, at the top of the page."""
    if evaluation.splitter.whole_files:
        return overall(evaluation)
    keys = ["seizures_found", "median_delay_s", "false_alarms_per_day"]
    keys += ["watched_share"] if "watched_share" in evaluation.means[evaluation.main].values else []
    others = (m for m in overall(evaluation) if m.key.startswith(("background", "negatives_false")))
    return [*(METRICS[key] for key in keys), *others]


def choices(evaluation: Evaluation) -> list[tuple[str, str, str]]:
    """Each fold's channels and window, if it chose its channels."""
    return [
        (fold.name, ", ".join(model.channels), f"{model.window / model.sample_rate_hz:.3g} s")
        for fold, model in evaluation.models
        if model.provenance.get("channel_choice")
    ]


def patient_columns(evaluation: Evaluation) -> list[tuple[Metric, str]]:
    """The headline, with its first metric for every variant: metric and detector."""
    first, *rest = headline(evaluation)
    leading = [(first, variant) for variant in evaluation.variants]
    return leading + [(metric, evaluation.main) for metric in rest]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def extent(evaluation: Evaluation) -> str:
    """How much was scored: "2 patients, 10 records, 9 seizures, 103 min"."""
    totals = evaluation.means[evaluation.main].totals
    rows, records = len(evaluation.patients), int(totals["records"] or 0)
    if evaluation.splitter.whole_files:
        return f"{count(rows, 'split')} of {count(records // rows, 'test file')}"
    seizures = count(int(totals.get("seizures") or 0), "seizure")
    time = duration(3600 * (totals["hours"] or 0))
    return ", ".join([count(rows, "patient"), count(records, "record"), seizures, time])


def title(evaluation: Evaluation) -> str:
    return f"{evaluation.system.name}, {evaluation.splitter.description}: {extent(evaluation)}"


def untested(evaluation: Evaluation) -> str | None:
    if not evaluation.untested_hours:
        return None
    return (
        f"No false alarms were counted on {duration(3600 * evaluation.untested_hours)} of "
        "seizure-free records; --split all tests every record once."
    )


def caveats(evaluation: Evaluation) -> list[str]:
    """What a reader must know before trusting the figures."""
    possible = synthetic_note(evaluation.synthetic), seen_note(evaluation), untested(evaluation)
    notes = [note for note in possible if note]
    if blind := [scored for scored in evaluation.records if scored.plot_data.bad_signal]:
        first, *_ = blind[0].plot_data.bad_signal
        notes.append(
            f"There is bad signal in {count(len(blind), 'record')}, where a seizure can be missed. "
            f"In {blind[0].case.record.name}, {first} at {first.start:.0f} s."
        )
    if evaluation.failed:
        notes.append(
            f"{count(len(evaluation.failed), 'record')} could not be scored. Any seizures in "
            "them count as missed, and their hours are left out. The events files must give them "
            "some time, so SzCORE's own package finds fewer false alarms a day."
        )
    if evaluation.test_negatives:
        notes.append(
            "False alarms on other people are a stress test, not this patient's own rate: their "
            "EEG, electrodes and amplifiers differ."
        )
    patients = evaluation.metrics[evaluation.main].values()
    short = sum(metrics.values.get("false_alarms_per_hour", 0) is None for metrics in patients)
    if short:
        notes.append(
            f"{count(short, 'patient')} of {len(patients)} had under "
            f"{duration(MIN_SEIZURE_FREE_S)} of seizure-free signal outside the 15 min after a "
            "seizure, so their accuracy, specificity and false alarms are not measurable, and "
            "the seizures found say little: an alarm that is always on finds them all. SzCORE's "
            "figures count them all the same, as the benchmark does."
        )
    totals = evaluation.means[evaluation.main].totals
    if not evaluation.splitter.whole_files and (
        early := int(totals.get("seizures_found") or 0) - int(totals.get("seizures_timed") or 0)
    ):
        notes.append(
            f"{early} of the seizures found began before the detector's window had filled. The "
            "median delay includes that wait, and the mean delay leaves those seizures out."
        )
    return notes
