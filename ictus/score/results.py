"""A finished study: every test record's tallies, and the metrics that follow from them."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ictus import __version__
from ictus.eeg import Record
from ictus.eeg.dataset import Skipped
from ictus.eeg.stream import Interval
from ictus.golden import Model, model_from_json
from ictus.score.curve import Outcome, curve_rows
from ictus.score.folds import FoldResult
from ictus.score.metrics import (
    Metrics,
    mean_metrics,
    median_delay,
    patient_metrics,
    pooled_confusion,
)
from ictus.score.negatives import (
    CONDITIONS,
    FACTORS,
    Exposure,
    FalseAlarm,
    add_negatives,
    negatives_in,
    rates_at_factors,
)
from ictus.score.plot_data import PlotData
from ictus.score.splits import SPLITS, Case, Fold, Split
from ictus.score.statistics import mean_of_known
from ictus.score.system import SplitName, System
from ictus.score.tally import Tally, plain_figures
from ictus.score.worn import add_worn

FORMAT = "ictus-evaluation"
FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Scored:
    """A test record, with what each detector made of it."""

    case: Case
    fold: Fold
    tallies: Mapping[str, Tally]
    """The system's variants, the main one first, then the baselines."""
    plot_data: PlotData
    found_at_factors: Mapping[str, tuple[int, ...]]
    curve: tuple[Outcome, ...] = ()
    worn: Mapping[str, float] = field(default_factory=dict)

    def obstacle(self, event: Interval) -> str | None:
        """What kept the detector from seeing some of an event, in words."""
        start, end = event
        recorded = next(iter(self.tallies.values())).recorded
        present = sum(max(0, min(end, b) - max(start, a)) for a, b in recorded)
        faults = [str(x) for x in self.plot_data.bad_signal if x.start < end and x.end > start]
        words = [f"under bad signal: {', '.join(dict.fromkeys(faults))}"] if faults else []
        if present < end - start - 1:
            words.insert(0, "partly in a gap" if present else "in a gap")
        return "; ".join(words) or None


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The result of a cross-validation. `to_json` gives its figures as `results.json` has them."""

    system: System
    """What was evaluated."""
    split: SplitName
    """How the records were divided into folds."""
    variants: tuple[str, ...]
    """The names of the system's own detectors, such as 8-bit and float, the main one first."""
    baselines: tuple[str, ...]
    """The names of the baselines that were scored beside them."""
    records: tuple[Scored, ...]
    """Each test record, with what every detector made of it."""
    folds: tuple[tuple[Fold, FoldResult], ...]
    """Each fold's records, and what came of training on them."""
    skipped: tuple[Skipped, ...]
    """The path and reason of each record that was left out before anything was trained."""
    failed: tuple[Skipped, ...]
    """The same for each that was meant to be scored, but whose training or reading failed."""
    reused: int
    """How many folds an earlier run had finished."""
    baseline_folds: tuple[tuple[Fold, FoldResult], ...] = ()
    """As `folds`, for the baselines."""
    missed: tuple[tuple[Case, Mapping[str, Tally]], ...] = ()
    """Each failed record that has a seizure, with the tallies that count its seizures as misses."""
    untested_hours: float = 0
    """Of the seizure-free records on which no false alarms were counted."""

    def __repr__(self) -> str:
        known = self.means[self.main].values | self.means[self.main].totals
        keys = "records", "seizures", "seizures_found", "median_delay_s", "false_alarms_per_hour"
        figures = (f"{key}={x:.4g}" for key in keys if (x := known.get(key)) is not None)
        return (
            f"<Evaluation of {self.system.name}, {self.splitter.description}: {', '.join(figures)}>"
        )

    @property
    def splitter(self) -> Split:
        """The object behind `split`."""
        return SPLITS[self.split]

    @cached_property
    def synthetic(self) -> list[str]:
        """Which of the `records`, `negatives` and `test negatives` hold synthetic signal."""
        folds = [fold for fold, _ in self.folds]
        tested = [case.record for fold in folds for case in fold.tests]
        sets = {
            "records": [*tested, *(record for fold in folds for record in fold.train)],
            "negatives": [record for fold in folds for record in fold.negatives],
            "test negatives": [*self.test_negatives],
        }
        made = bool(self.system.settings().get("synthetic_negatives")) and not sets["negatives"]
        return [
            name
            for name, records in sets.items()
            if any(record.synthetic for record in records) or (made and name == "negatives")
        ]

    @property
    def main(self) -> str:
        """The name of the main variant."""
        return self.variants[0]

    @property
    def detectors(self) -> tuple[str, ...]:
        """The names of all that were scored: the variants, then the baselines."""
        return self.variants + self.baselines

    @cached_property
    def patients(self) -> dict[str, list[Scored]]:
        """The test records, by patient."""
        patients: dict[str, list[Scored]] = {}
        for scored in self.records:
            patients.setdefault(scored.case.patient, []).append(scored)
        return patients | {c.patient: [] for c, _ in self.missed if c.patient not in patients}

    @cached_property
    def models(self) -> list[tuple[Fold, Model]]:
        """Each fold's FPGA model. Empty for other systems."""
        return [(fold, model_from_json(done.model)) for fold, done in self.folds if done.model]

    def model_of(self, fold: Fold) -> Model | None:
        """A fold's FPGA model, if it has one.

        Args:
            fold: From `folds` or `records`.
        """
        return next((model for own, model in self.models if own is fold), None)

    def tallies(self, patient: str, detector: str, *, background: bool = False) -> list[Tally]:
        """The counts behind the metrics, one for each of a patient's records.

        Args:
            patient: A key of `patients`.
            detector: One of `detectors`.
            background: Give those of the background records instead.
        """
        cases = [*((s.case, s.tallies) for s in self.patients[patient]), *self.missed]
        return [
            tallies[detector]
            for case, tallies in cases
            if detector in tallies and (case.patient, case.background) == (patient, background)
        ]

    @cached_property
    def metrics(self) -> dict[str, dict[str, Metrics]]:
        """The metrics and their intervals, by detector and then by patient."""
        return {
            detector: {patient: self._metrics(patient, detector) for patient in self.patients}
            for detector in self.detectors
        }

    @cached_property
    def means(self) -> dict[str, Metrics]:
        """The mean of the patients' metrics, by detector."""
        means = {}
        for detector, patients in self.metrics.items():
            mean = means[detector] = mean_metrics(
                [*patients.values()], independent=not self.splitter.whole_files
            )
            if "median_delay_s" in mean.values:
                tallies = (tally for name in patients for tally in self.tallies(name, detector))
                mean.values["median_delay_s"] = median_delay(tallies)
                mean.intervals["median_delay_s"] = None
            self._add_stress(mean, detector, patients)
        return means

    @property
    def test_negatives(self) -> tuple[Record, ...]:
        """The other people's records over which every fold's detector was run."""
        return self.folds[0][0].test_negatives

    def exposures(self, detector: str) -> dict[str, list[tuple[Exposure, ...]]]:
        """By patient: what each fold's detector did on each test negative.

        Args:
            detector: One of `detectors`.
        """
        found: dict[str, list[tuple[Exposure, ...]]] = {}
        for fold, done in self.baseline_folds if detector in self.baselines else self.folds:
            if done.negatives and detector in done.negatives.exposures:
                for patient in {case.patient for case in fold.tests if not case.background}:
                    found.setdefault(patient, []).append(done.negatives.exposures[detector])
        return {patient: found[patient] for patient in self.patients if patient in found}

    def trade_off(self, detector: str) -> list[dict[str, float]]:
        """Seizures found and false alarms an hour, as the thresholds are scaled up and down.

        Args:
            detector: One of `detectors`. The list is empty without test negatives.
        """
        exposures = self.exposures(detector)
        rates = rates_at_factors(exposures) if exposures else None
        counts = [
            s.found_at_factors[detector] for s in self.records if detector in s.found_at_factors
        ]
        if rates is None or not counts or not all(counts):
            return []
        keys = ("threshold_factor", "seizures_found", "negatives_false_alarms_per_hour")
        rows = zip(FACTORS.tolist(), np.sum(counts, axis=0).tolist(), rates.tolist(), strict=True)
        return [dict(zip(keys, row, strict=True)) for row in rows]

    @cached_property
    def curve(self) -> list[dict[str, Any]]:
        """What other windows and thresholds would have given, for an FPGA model.

        It is seen after the fact: a point that is picked from it has been tuned on the test.
        """
        patients = [[s.curve for s in own if s.curve] for own in self.patients.values()]
        rows = curve_rows([own for own in patients if own])
        unscored = sum(len(tallies[self.main].seizures) for _, tallies in self.missed)
        return [row | {"seizures": row["seizures"] + unscored} for row in rows]

    def worst_false_alarms(self, most: int) -> list[tuple[Fold, FalseAlarm]]:
        """The main detector's longest false alarms, each on another test negative.

        Args:
            most: How many to give at most.
        """
        found = [(f, a) for f, done in self.folds if done.negatives for a in done.negatives.worst]
        worst: dict[int, tuple[Fold, FalseAlarm]] = {}
        for fold, alarm in sorted(found, key=lambda pair: -pair[1].length_s):
            worst.setdefault(alarm.record, (fold, alarm))
        return list(worst.values())[:most]

    def _metrics(self, patient: str, detector: str) -> Metrics:
        tallies = self.tallies(patient, detector)
        background = self.tallies(patient, detector, background=True)
        metrics = patient_metrics(tallies, background, by_file=self.splitter.whole_files)
        if tallies and detector in self.variants:
            own = plain_figures(self.system.figures(pooled_confusion(tallies)))
            metrics.values = {**self._fold_figures(patient), **own} | metrics.values
        self._add_stress(metrics, detector, [patient])
        return metrics

    def _add_stress(self, metrics: Metrics, detector: str, patients: Collection[str]) -> None:
        """The figures of other people's EEG, and for the main detector those of worn signal."""
        runs = {"negatives": detector}
        if detector == self.main:
            runs |= {name: name for name in CONDITIONS}
            add_worn(metrics, (scored.worn for who in patients for scored in self.patients[who]))
        for prefix, name in runs.items():
            if folds := [own for who, own in self.exposures(name).items() if who in patients]:
                add_negatives(metrics, folds, negatives_in(prefix, self.test_negatives), prefix)

    def _fold_figures(self, patient: str) -> dict[str, float | None]:
        gathered: dict[str, list[float | None]] = {}
        for fold, done in self.folds:
            if any(case.patient == patient for case in fold.tests):
                for key, value in done.figures.items():
                    gathered.setdefault(key, []).append(value)
        return {key: mean_of_known(values) for key, values in gathered.items()}

    def to_json(self) -> dict[str, Any]:
        """All the figures. They do not depend on what ran the folds, or on resuming."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "ictus_version": __version__,
            "system": self.system.name,
            "settings": dict(self.system.settings()),
            "split": self.split,
            "synthetic": self.synthetic,
            "variant": self.main,
            "mean": self._row(None),
            "patients": {name: self._row(name) for name in self.patients},
            "records": [self._record_row(scored) for scored in self.records],
            "folds": [self._fold_row(fold) for fold, _ in self.folds],
            "negatives": [*dict.fromkeys(str(r.path) for f, _ in self.folds for r in f.negatives)],
            "test_negatives": self._negatives_rows(),
            "trade_off": {name: rows for name in self.detectors if (rows := self.trade_off(name))},
            "curve": self.curve,
            "skipped": [file.to_json() for file in self.skipped],
            "untested_hours": self.untested_hours,
            "failed": [file.to_json() for file in self.failed],
        }

    def _fold_row(self, fold: Fold) -> dict[str, Any]:
        row: dict[str, Any] = {
            "name": fold.name,
            "train": [record.name for record in fold.train],
            "validation": [record.name for record in fold.validation],
            "test": [case.record.name for case in fold.tests],
        }
        if model := self.model_of(fold):
            row["channels"] = list(model.channels)
            row["channel_choice"] = model.provenance.get("channel_choice")
            row["window"] = model.window
        return row

    def _negatives_rows(self) -> list[dict[str, Any]]:
        folds = [fold for own in self.exposures(self.main).values() for fold in own]
        return [
            {
                "path": str(record.path),
                "seconds": exposures[0].seconds,
                "detectors_alarmed": sum(each.false_alarms > 0 for each in exposures),
                "false_alarms": sum(each.false_alarms for each in exposures),
            }
            for record, exposures in zip(
                self.test_negatives, zip(*folds, strict=True), strict=False
            )
        ]

    def _row(self, patient: str | None) -> dict[str, Any]:
        """That of the means, for None."""
        of = self.means if patient is None else {d: x[patient] for d, x in self.metrics.items()}
        return {
            **of[self.main].to_json(),
            "variants": {name: of[name].to_json() for name in self.variants[1:]},
            "baselines": {name: of[name].to_json() for name in self.baselines},
        }

    def _record_row(self, scored: Scored) -> dict[str, Any]:
        tally = scored.tallies[self.main]
        normal_s = tally.paper.seconds.false_positives + tally.paper.seconds.true_negatives
        row: dict[str, Any] = {
            "patient": scored.case.patient,
            "record": scored.case.record.name,
            "fold": scored.fold.name,
            "background": scored.case.background,
            "start_s": (scored.case.record.part or (0,))[0],
            "duration_s": tally.duration_s,
            "threshold": tally.threshold,
            "seizures": [list(seizure) for seizure in tally.seizures],
        }
        if self.splitter.whole_files:
            return row | {"score": tally.last_score, "alarm": tally.last_alarm}
        return row | {
            "found": list(tally.paper.found),
            "obstacles": [scored.obstacle(seizure) for seizure in tally.seizures],
            "bad_signal": [
                asdict(x) | {"affects": [*x.affects]} for x in scored.plot_data.bad_signal
            ],
            "events": [list(alarm) for alarm in tally.alarms],
            "seizure_free_s": normal_s,
            "false_alarms": len(tally.paper.false_alarms) if normal_s else None,
        }
