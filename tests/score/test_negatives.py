import shutil

import numpy as np
import pytest

from ictus.eeg import find_records
from ictus.errors import IctusWarning, InputError
from ictus.golden import load_model
from ictus.golden.decoder import latch
from ictus.report import write_report
from ictus.score import Output, System, Trained, evaluate
from ictus.score.negatives import people_of

RATE, WARM_UP = 8, 80


class Echo(System, Trained):
    """Its score is the signal, so a recording says where the alarms are."""

    name = "echo"

    def settings(self):
        return {}

    def train(self, records, validation=()):
        return self

    def figures(self, seconds=None):
        return {}

    def run(self, record):
        stream = record.open().stream(["A"], RATE, 1)
        score = stream.samples[:, 0]
        alarm = latch((score >= 100) & (np.arange(len(score)) >= WARM_UP), score >= 50)
        return {"echo": Output(stream, score, alarm, score, 100, warm_up=WARM_UP, release=50)}


class Learner(Echo):
    def train_against(self, records, validation, negatives):
        self.against = [record.name for record in negatives]
        return self


def write(path, bursts=(), seizure=None, seconds=910):
    samples = np.zeros((seconds * RATE, 1))
    samples[0] = sum(map(ord, path.name)) % 40  # so that no file is a copy of another
    samples[1] = len(str(path)) % 40
    for start, end, height in bursts:
        samples[start * RATE : end * RATE] = height
    path.parent.mkdir(exist_ok=True, parents=True)
    np.savez(path, samples=samples, fs=RATE, channels=["A"], unit="uV")
    if seizure:
        text = "onset\tduration\teventType\n{}\t{}\tsz\n".format(*seizure)
        path.with_name(f"{path.stem}_events.tsv").write_text(text)
    return path


@pytest.fixture
def folders(tmp_path):
    write(tmp_path / "p/one.npz", [(30, 40, 150)], seizure=(0, 60))
    write(tmp_path / "p/two.npz", [(104, 110, 110)], seizure=(100, 20))
    # Two runs 9 s apart are one alarm; the release holds the third on; the first comes too early.
    write(tmp_path / "test/a.npz", [(0, 9, 200), (100, 101, 120), (110, 112, 120)])
    write(tmp_path / "test/b.npz", [(200, 206, 60), (200, 201, 190)])
    write(tmp_path / "test/c.npz", [(300, 310, 70)])
    write(tmp_path / "test/d.npz")
    write(tmp_path / "learn/e.npz")
    return tmp_path


def study_of(folders, system=None, **options):
    options.setdefault("test_negatives", folders / "test")
    return evaluate(folders / "p", system or Echo(), jobs=1, baselines=False, **options)


def test_a_case_worked_by_hand(folders):
    study = study_of(folders)
    result = study.to_json()
    for row in (result["mean"], result["patients"]["p"]):
        assert (row["negatives_people"], row["negatives_hours"]) == (4, 1)
        assert (row["negatives_detectors"], row["negatives_false_alarms"]) == (2, 4)
        assert row["negatives_false_alarms_per_hour"] == pytest.approx(2)
        assert row["negatives_alarm_share"] == pytest.approx(9 / 3600)
        assert row["median_delay_s"] == (30 + 4) / 2
        low, high = row["intervals"]["negatives_false_alarms_per_hour"]
        assert low == 0 and high == pytest.approx(7.22, abs=0.01)  # Garwood's, for 2 in an hour
    assert [row["detectors_alarmed"] for row in result["test_negatives"]] == [2, 2, 0, 0]
    curve = [tuple(point.values()) for point in result["trade_off"]["echo"]]
    assert (curve[0], curve[len(curve) // 2], curve[-1]) == ((0.5, 2, 3), (1, 2, 2), (2, 0, 0))
    assert [(a.record, a.interval) for _, a in study.worst_false_alarms(5)] == [
        (0, (100, 112)),
        (1, (200, 206)),
    ]
    assert study_of(folders).to_json() == result  # from the kept folds


def test_no_false_alarm_still_leaves_doubt(folders):
    mean = study_of(folders, test_negatives=[folders / "test/d.npz"]).to_json()["mean"]
    assert mean["negatives_false_alarms_per_hour"] == 0
    assert mean["intervals"]["negatives_false_alarms_per_hour"][1] == pytest.approx(14.76, abs=0.01)


def test_the_report_shows_the_trade_off_and_the_worst_eeg_under_its_name_as_text(folders):
    (folders / "test/a.npz").rename(folders / "test/<b>a.npz")
    page = write_report(study_of(folders), folders / "report").read_text()
    assert page.count('class="curve chosen') == 1
    assert "<b>&lt;b&gt;a, in fold" in page and "false alarm of 12.0 s" in page


def test_negatives_reach_training_and_the_key_of_a_fold(folders):
    system = Learner()
    assert study_of(folders, system).reused == 0
    assert study_of(folders, system, negatives=folders / "learn").reused == 0
    assert system.against == ["e"]
    with pytest.raises(InputError, match="cannot learn from negatives"):
        study_of(folders, negatives=folders / "learn")


@pytest.mark.parametrize(
    ("original", "folder", "words"),
    [
        ("test/d.npz", "learn", "among the negatives and, as .* among the test negatives"),
        ("p/one.npz", "learn", "among the negatives and, as .* among the test records"),
        ("p/one.npz", "test", "among the training records and, as .* the test negatives"),
    ],
)
def test_a_file_on_both_sides_is_refused_under_any_name(folders, original, folder, words):
    shutil.copy(folders / original, folders / folder / "renamed.npz")
    with pytest.raises(InputError, match=words):
        study_of(folders, Learner(), negatives=folders / "learn")


def test_a_test_negative_with_a_seizure_is_skipped_and_listed(folders):
    write(folders / "test/f.npz", [(30, 40, 150)], seizure=(30, 10))
    study = study_of(folders)
    assert len(study.test_negatives) == 4
    assert [(path.name, "holds a seizure" in why) for path, why in study.skipped] == [
        ("f.npz", True)
    ]
    with pytest.raises(InputError, match="none of the test negatives"):
        study_of(folders, test_negatives=folders / "test/f.npz")


def test_people_are_folders_where_there_are_several_and_are_warned_of_on_both_sides(folders):
    paths = [
        write(folders / f"db/S{n}/S{n}R{run}.npz", seconds=100 + 9 * n + run)
        for n in (1, 2, 3)
        for run in (1, 2)
    ]
    assert people_of(find_records(paths).records) == ["S1", "S1", "S2", "S2", "S3", "S3"]
    with pytest.warns(IctusWarning, match="S2 is among the negatives and the test negatives"):
        study_of(folders, Learner(), negatives=paths[:3], test_negatives=paths[3:])


def test_a_preset_trains_against_the_negatives_of_a_study(patients, ictus, tmp_path):
    quick = ["--set", "epochs=3", "--set", "training_window=128", "-j1", "-o", tmp_path / "out"]
    flags = ("--negatives", patients / "syn02/syn02_03.edf")
    assert ictus("evaluate", patients / "syn01", *quick, *flags).status == 0
    models = [load_model(path) for path in (tmp_path / "out").glob("models/**/*.json")]
    assert [model.provenance["negatives"]["recordings"] for model in models] == [1, 1, 1]
