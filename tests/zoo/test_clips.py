"""Both classifiers on a folder of labelled clips."""

import edfio
import numpy as np
import pytest

from ictus.eeg import find_records
from ictus.zoo.data.clips import class_of
from ictus.zoo.data.montage import ELECTRODES
from ictus.zoo.learning.metrics import pooled_figures

RHYTHMS_HZ = {"lpd": 12, "lrda": 2, "none": 0}


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    """Synthetic. Half have their class in the name, and half in an annotation."""
    root, rng = tmp_path_factory.mktemp("clips"), np.random.default_rng(0)
    for number in range(12):
        kind = [*RHYTHMS_HZ][number % 3]
        table = rng.normal(0, 20, (19, 2560))
        table[:6] += 150 * np.sin(2 * np.pi * RHYTHMS_HZ[kind] * np.arange(2560) / 256)
        signals = [
            edfio.EdfSignal(row, 256, label=name, physical_dimension="uV")
            for row, name in zip(table, ELECTRODES, strict=True)
        ]
        notes = [edfio.EdfAnnotation(0, None, kind.upper())] if number % 2 else None
        (root / f"p{number:02}").mkdir()
        name = "clip.edf" if notes else f"{kind}_{number}.edf"
        edfio.Edf(signals, annotations=notes).write(root / f"p{number:02}" / name)
    return root


@pytest.mark.parametrize(
    ("options", "windows"),
    [
        (["--model", "ied-cnn"], {"background": 32, "discharge": 16}),
        (["--model", "arcnet", "--set", "task=types"], dict.fromkeys(RHYTHMS_HZ, 4)),
    ],
)
def test_clips_are_learnt_and_cross_validated_by_patient(ictus, clips, tmp_path, options, windows):
    options = [
        *options,
        "--set",
        "steps=60",
        "--set",
        "widths=16,16,16",
        "--set",
        "learning_rate=0.01",
        "--set",
        "folds=2",
        "--json",
    ]
    result = ictus("evaluate", clips, *options, "-o", tmp_path).json
    assert {name: row["windows"] for name, row in result["classes"].items()} == windows
    assert not any(set(fold["train"]) & set(fold["test"]) for fold in result["folds"])
    assert result["pooled"]["auc"] > 0.75 and result["baseline"]["accuracy"] > 0.9
    assert ictus("train", clips, *options, "-o", tmp_path / "m").json["classes"] == [*windows]


def test_intervals_resample_people_and_not_windows():
    labels = np.tile([0, 1], 200)
    people = np.repeat([*"abcd"], 100)
    said = np.where(people == "d", 1 - labels, labels)
    figures = pooled_figures(labels, said, np.eye(2)[said], people)
    assert (figures["accuracy"], figures["auc"]) == (0.75, 0.75)
    assert figures["intervals"]["accuracy"] == [0.25, 1]


@pytest.mark.filterwarnings("ignore::ictus.errors.IctusWarning")
def test_the_real_clips(data):
    records = find_records(data / "patterns").records
    assert [class_of(r) for r in records] == [r.name.partition("_")[0] for r in records]
    assert (len(records), len({record.person for record in records})) == (99, 94)
