"""Another alarm on the same weights. The model takes 100 steps a second, and fires from 100 uV."""

from dataclasses import replace

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus.errors import CheckFailed, IctusWarning, InputError
from ictus.golden import AmplitudeEncoder, Layer, Model, load_model, model_to_json
from ictus.report import write_report
from ictus.score import curve, score_model, tune

TRAINED = {
    "preset": "wearable",
    "records": ["old"],
    "recipe": {"caution": 0.4, "margin_limit": 0.65},
}
MODEL = Model(
    channels=("A",),
    sample_rate_hz=100,
    microvolts_per_count=1,
    encoder=AmplitudeEncoder(edges=[[-100, 100, 1000]]),
    layers=(Layer(np.array([[0, 0, 1, 1]]), 0, 1),),
    window=1024,
    alarm_threshold=800,
    release_threshold=400,
    provenance=TRAINED | {"float_alarm_threshold": 7},
)
"""It goes 40% of the way to the median seizure, and no higher than 65% of it."""
pytestmark = pytest.mark.filterwarnings("ignore::ictus.errors.IctusWarning")


def write(path, seconds, bursts=(), seizures=None):
    """Noise, with a spike in every step of each burst."""
    samples = np.random.default_rng(list(path.name.encode())).normal(0, 15, (100 * seconds, 1))
    for start, end in bursts:
        samples[round(100 * start) : round(100 * end)] += 300
    path.parent.mkdir(exist_ok=True)
    np.savez(path, samples=samples, fs=100, channels=["A"], unit="uV")
    if seizures is not None:
        rows = "".join(f"{a}\t{b - a}\tsz\n" for a, b in seizures) or "0\t1\tbckg\n"
        path.with_name(f"{path.stem}_events.tsv").write_text(f"onset\tduration\teventType\n{rows}")
    return path


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuning") / "p"
    write(folder / "a.npz", 500, [(50, 51), (400, 430)], [(400, 430)])
    write(folder / "b.npz", 300, [(202, 230)], [(200, 230)])
    return folder


def figures(row):
    return row["seizures_found"], row["median_delay_s"], row["false_alarms_per_hour"]


def test_the_curve_worked_by_hand(patient):
    tuning = tune(MODEL, patient)
    rows = {(row["window"], row["alarm_threshold"]): row for row in tuning.curve}
    # The nth spike comes after n - 1 steps, and the second seizure's first one after 2 s.
    assert figures(rows[512, 96]) == pytest.approx((2, 1.95, 3600 / (600 - 2 * 5.11)))
    assert rows[512, 96]["seizure_free_hours"] == pytest.approx((600 - 2 * 5.11) / 3600)
    assert figures(rows[512, 128]) == pytest.approx((2, 2.27, 0))
    assert figures(rows[4096, 2816]) == pytest.approx((1, 28.15, 0))
    assert figures(rows[4096, 3200]) == (0, None, 0)
    assert rows[512, 96]["release_threshold"] == 48 and tuning.current is rows[1024, 800]
    assert (tuning.model, tuning.records, len(rows)) == (None, ("a", "b"), 4 * 16)


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from([None, 0, 100, 800]), st.booleans())
def test_each_point_is_what_score_gives_for_such_a_model(
    tmp_path, monkeypatch, seed, release, early
):
    """Two patients, one with a gap, on signal whose share of spikes wanders."""
    monkeypatch.setattr(curve, "_BLOCK_STEPS", 3001)
    rng, folder = np.random.default_rng(seed), tmp_path / f"{seed}-{release}-{early}"
    for name, seconds in (("p/a", 1500), ("p/b", 30), ("q/c", 700)):
        (path := folder / f"{name}.edf").parent.mkdir(parents=True, exist_ok=True)
        odds = (rng.random(seconds // 5) ** 4).repeat(500)
        signal = edfio.EdfSignal(
            300.0 * (rng.random(len(odds)) < odds), 100, label="A", physical_dimension="uV"
        )
        marks = [
            edfio.EdfAnnotation(int(at), 15, "seizure")
            for at in seconds - 15 - rng.integers(0, seconds // 4, 2)
        ]
        edfio.Edf([signal], annotations=marks[:1] if seconds < 99 else marks).write(path)
    content = (folder / "q/c.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(699, 99, -1):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 40), 1)
    (folder / "q/c.edf").write_bytes(content)
    model = replace(MODEL, release_threshold=release, alarms_early=early)
    rows = tune(model, folder).curve
    for row in rng.choice(rows, 3):
        own = {key: row[key] for key in ("window", "alarm_threshold", "release_threshold")}
        study = score_model(replace(model, **own), folder, jobs=1)
        assert figures(row) == pytest.approx(figures(study.to_json()["mean"]))
    assert len(study.records[2].tallies["8-bit"].recorded) == 2


def test_a_study_has_the_same_curve_and_its_report_says_that_it_flatters(patient, tmp_path):
    study = score_model(MODEL, patient, jobs=1)
    assert list(map(figures, study.to_json()["curve"])) == [
        *map(figures, tune(MODEL, patient).curve)
    ]
    assert "Seen after the fact" in write_report(study, tmp_path).read_text()


def test_the_new_alarm_is_the_earliest_with_trainings_margin(patient):
    tuning = tune(MODEL, patient, 0.3)
    # The burst of 100 spikes must not alarm, and a seizure fills the window.
    threshold = int(100 + 0.4 * (512 - 100)) + 1
    new = tuning.model
    assert (new.window, new.thresholds, new.loads_window) == (512, (threshold, 133), True)
    assert figures(tuning.chosen) == pytest.approx((2, 1 + (threshold - 1) / 100, 0))
    assert (new.layers, new.encoder) == (MODEL.layers, MODEL.encoder)
    before = {"window": 1024, "alarm_threshold": 800, "release_threshold": 400}
    step = {"records": ["a", "b"], "false_alarms_per_hour": 0.3, "before": before}
    assert new.provenance == TRAINED | {"tuned": [step]}
    assert tune(MODEL, patient, 10).model.alarm_threshold == int(0.4 * 512) + 1
    assert tune(MODEL, patient, 0.3, window=1024).model.thresholds == (470, 235)


def test_the_models_own_recipe_sets_the_margin(patient):
    for recipe, threshold in (({"caution": 0}, 101), ({"caution": "much"}, 183)):
        model = replace(MODEL, provenance=MODEL.provenance | {"recipe": recipe})
        assert tune(model, patient, 0.3).model.alarm_threshold == threshold


def test_other_peoples_bursts_lengthen_the_window(patient, tmp_path):
    others = write(tmp_path / "o.npz", 400, [(100, 103.5)])
    new = tune(MODEL, patient, 0.3, background=others).model
    assert (new.window, new.alarm_threshold, new.loads_window) == (1024, 620, False)


@pytest.mark.parametrize(("by_source", "floor"), [(True, 100), (False, 0)])
def test_other_peoples_calm_hours_excuse_the_patients_burst_only_if_pooled(
    patient, tmp_path, by_source, floor
):
    """Two an hour allow none in the patient's 10 minutes, and two in all 70."""
    model = replace(MODEL, provenance={"recipe": {"caution": 0.4, "rate_by_source": by_source}})
    new = tune(model, patient, 2, background=write(tmp_path / "o.npz", 3600), window=512).model
    assert new.alarm_threshold == int(floor + 0.4 * (512 - floor)) + 1


def test_seizure_free_signal_alone_gives_only_false_alarms(tmp_path):
    calm = write(tmp_path / "calm.npz", 400, [(100, 103)])
    with pytest.warns(IctusWarning, match="took calm as seizure-free"):
        tuning = tune(MODEL, calm, 0)
    assert {figures(row)[:2] for row in tuning.curve} == {(None, None)}
    assert figures(tuning.curve[0])[2] == pytest.approx(3600 / (400 - 5.11))
    # The model's own threshold stands for the seizures.
    assert (tuning.model.window, tuning.model.alarm_threshold) == (1024, 300 + 0.4 * 500 + 1)
    louder = write(tmp_path / "loud.npz", 400, [(100, 109)], [])
    assert tune(MODEL, louder, 0).model.alarm_threshold == 901


def test_the_rate_is_kept_by_the_rules_of_a_score_too(tmp_path):
    """Training takes the first two bursts for one, since they lie in neighbouring windows."""
    calm = write(tmp_path / "calm.npz", 3700, [(95, 96), (128, 129), (900, 901)], [])
    model = replace(MODEL, window=2048, provenance={"recipe": {"caution": 0}})
    assert tune(model, calm, 2).chosen["false_alarms_per_hour"] == 0


def test_what_cannot_be_kept_is_refused(patient, tmp_path):
    like_seizures = write(tmp_path / "o.npz", 400, [(100, 190)])
    with pytest.raises(CheckFailed, match=r"no threshold finds a seizure, keeps to 0.3"):
        tune(MODEL, patient, 0.3, background=like_seizures)
    fires_when_flat = replace(MODEL, layers=(Layer(np.array([[0, 1, 1, 1]]), 0, 1),))
    with pytest.raises(CheckFailed, match="quiet input"):
        tune(fires_when_flat, patient, 360)
    with pytest.raises(InputError, match="say nothing of false alarms"):
        tune(MODEL, patient / "b.npz", 0.3)
    with pytest.raises(InputError, match=r"nothing to tune on.*no channel B"):
        tune(replace(MODEL, channels=("B",)), patient)
    with pytest.raises(InputError, match="false_alarms_per_hour"):
        tune(MODEL, patient, -1)


def test_the_command_writes_the_model_and_score_then_warns_of_its_records(ictus, patient, tmp_path):
    (old := tmp_path / "old.json").write_text(model_to_json(MODEL))
    new, plot = tmp_path / "new.json", tmp_path / "curve.svg"
    lines = [
        x.split() for x in ictus("tune", old, patient, "-o", new, "--plot", plot).out.splitlines()
    ]
    assert lines[0][:7] == ["On", "2", "seizures", "and", "10", "min", "of"]
    assert ["now", "1024", "800", "400", "2", "9.0", "0", "0.00"] in lines
    assert ["new", "512", "265", "133", "2", "3.6", "0", "0.00"] in lines
    assert ["allows", "23", "false"] in [line[4:7] for line in lines]  # 3.69 in 590 s
    assert load_model(new).thresholds == (265, 133) and "<!-- 5.12 s -->" in plot.read_text()
    assert ictus("tune", old, patient, "--json").json["curve"] == tune(MODEL, patient).curve
    scored = ictus("score", new, patient, "--json")
    assert scored.json["tuned_on"] == ["a", "b"] and "tuned on a, b, so" in scored.err
    assert ictus("tune", old, patient, "-o", old).status == 2


def test_a_release_threshold_above_the_alarm_threshold_is_refused():
    assert replace(MODEL, alarm_threshold=400).thresholds == (400, 400)
    with pytest.raises(InputError, match="release_threshold 400 is above alarm_threshold 399"):
        replace(MODEL, alarm_threshold=399)
