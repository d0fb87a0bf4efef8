"""Seeded made-up records and detectors, many odd, and all that the scoring makes of them."""

import random
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ictus.eeg import Record, Stream, find_records
from ictus.errors import CheckFailed, IctusError, IctusWarning, InputError
from ictus.score import Output, System, Trained, evaluate
from ictus.score.metrics import mean_metrics, patient_metrics
from ictus.score.saved import Saved, score_saved
from ictus.score.splits import plan
from ictus.score.system import Attribution
from ictus.score.tally import tally
from ictus.score.views import view


def outcome(function, *arguments, **keywords):
    """Its result or its error, and its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = function(*arguments, **keywords)
        except IctusError as error:
            result = repr(error)
    return [
        result,
        [str(warning.message) for warning in caught if warning.category is IctusWarning],
    ]


def plans():
    def names(*groups):
        return [[record.name for record in group] for group in groups]

    def planned(*arguments):
        made = plan(*arguments)
        return made.skipped, [
            [
                [fold.name, *names(fold.train, fold.validation, fold.records())],
                [[x.patient, x.background, x.ranked, *names(x.others)] for x in fold.tests],
            ]
            for fold in made.folds
        ]

    rng = random.Random(0)
    for _ in range(600):
        split, records = rng.choice(["all", "all", "record", "time", "patient", "bonn", "none"]), []
        for n in range(rng.choice([13, 60]) if split == "bonn" else rng.randint(1, 9)):
            patient = rng.choice("abc"[: rng.randint(1, 3)])
            whose = patient, patient.replace("c", "a"), rng.choice("NFSNFSZ")
            seizures, length = rng.choice([(), ((1, 2),)]), rng.choice([0, 1, 2, 600, 3600])
            records.append(Record(Path(f"{n}"), f"{n}", *whose, seizures, duration_s=length))
        background = [records.pop() for _ in range(rng.choice([0, 0, 0, 1, 2])) if records[1:]]
        yield outcome(planned, records, split, background, rng.randint(0, 1))


class Thresholded(System, Trained):
    """Its score is the signal. Records that it is told to fail on, it fails on."""

    name = "thresholded"

    def __init__(self, channels=None, failing=()):
        self.channels, self.failing = channels, failing

    def settings(self):
        return {"failing": self.failing}

    def train(self, records, validation=()):
        if len(records) in self.failing:
            raise CheckFailed("no")
        return self

    def train_against(self, records, validation, negatives):
        return self.train(records)

    def figures(self, seconds=None):
        return {"missed_s": seconds.false_negatives} if seconds else {"size": 7, "cost": None}

    def attribution(self, record, start_s, stop_s):
        return Attribution(np.array([[-1], [np.nan], [1], [3]]) * (start_s > 2), start_s, stop_s)

    def run(self, record):
        if record.name in self.failing:
            raise InputError("torn")
        return {"own": self.output(record.open().stream(["A"], None, 1), 6)}

    def output(self, stream, warm_up):
        score = stream.samples[:, 0]
        output = Output(stream, score, score > 0, score, 6, warm_up=warm_up, release=4)
        return replace(output, alarm=output.alarm_at(1), figures={"mean": score.mean()})


class Kept(Thresholded, Saved):
    pass


def _signal(rng, steps):
    levels = [rng.choice([0, 0, 1, 2, 4, 5, 6, 9, 13]) for _ in range(steps)]
    return np.repeat(levels, [rng.choice([1, 3, 9, 30]) for _ in levels])[:steps, None]


def _seizures(rng, seconds):
    starts = sorted(rng.choices([0, 1, 3, 5.5, 6, seconds / 2, seconds - 2], k=rng.randint(0, 2)))
    return tuple((start, start + rng.choice([1, 8, 9.5, 40])) for start in starts)


def tallies():
    rng, detector, own, patients = random.Random(0), Thresholded(), [], []
    for number in range(90):
        rate, seconds = rng.choice([1, 1, 2.5, 20]), rng.choice([8, 9, 60, 300, 306, 1300])
        samples = _signal(rng, int(rate * seconds)).repeat(rng.choice([1, 5]), axis=1)
        gaps = rng.choice([(), (), ((len(samples) // 2, seconds),)])
        names = tuple("ABCDE"[: samples.shape[1]])
        stream = Stream("r", samples.astype(np.int16), names, rate, 0.37, (), gaps)
        output, seizures = detector.output(stream, rng.choice([0, 6])), _seizures(rng, seconds)
        if number % 4 == 0 and not gaps:
            starts = np.arange(0, len(samples) - (length := rng.choice([2, 8, 11])) + 1, 3)
            scores = samples[starts, 0] - 1
            output = Output.of_windows(stream, starts, length, scores, scores > 4)
        own.append(tally(output, seizures))
        record = Record(Path("r"), "r", "p", "p", None, seizures)
        yield asdict(own[-1]), asdict(view(output, own[-1], record, detector, attribute=True))
        if rng.random() < 0.4:
            by_file = rng.random() < 0.2
            patients.append(patient_metrics(own, own[: rng.randint(0, 3)], by_file=by_file))
            some, own = patients[-rng.randint(1, 4) :], []
            yield patients[-1].to_json(), mean_metrics(some, independent=not by_file).to_json()


def studies(folder):
    def summary(function, *arguments, **options):
        study = function(*arguments, jobs=1, **options)
        worst = [(fold.name, x.record, x.interval) for fold, x in study.worst_false_alarms(3)]
        return study.to_json(), study.reused, study.detectors, worst

    rng = random.Random(0)
    for n in range(14):
        (path := folder / f"few/{'abcd'[n % 4]}/r{n}.npz").parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, samples=_signal(rng, 1400) * 1.0, fs=1, channels=["A"], unit="uV")
    pool = find_records(folder / "few").records
    for number in range(70):
        records = rng.sample(pool, rng.choice([1, 2, 3, 8, 14, 14, 14]))
        options = {"split": rng.choice([None, "all", "time", "patient"])}
        for side in ("background", "negatives", "test_negatives"):
            options[side] = [records.pop() for _ in range(rng.choice([0, 1, 3])) if records[3:]]
            options[side] += records[: rng.choice([0] * 12 + [1])]
        seizures = [None, (), ((20, 50),), ((2, 9), (300, 320)), ((100, 130),)]
        records = [replace(x, seizures=rng.choice(seizures)) for x in sorted(records, key=str)]
        settings = rng.choice([None, ("A",), ("auto",)]), rng.choice([(), (), (1, "r2"), ("r5",)])
        if number % 7:
            options |= {"train_on_seizure_free": number % 3 == 0, "baselines": number % 9 == 0}
            options["only"] = rng.choice([None] * 5 + [[x.name for x in records[:4]]])
            yield outcome(summary, evaluate, records, Thresholded(*settings), **options)
        else:
            kept = Kept(*settings)
            kept.trained_on = [x.name for x in pool[: number // 5]]
            seized = [replace(x, seizures=((20, 50),)) for x in pool]
            yield outcome(summary, score_saved, kept, seized[: rng.choice([8, 9, 14])])
