import csv
import json
from pathlib import Path

import pytest

from ictus.boards.bitstream import build
from ictus.eeg.synthetic import write_patient
from ictus.golden import load_model

RELEASED = Path(__file__).parents[1] / "compat/83b4bbe"
QUICK = ["-j", "1", "--set", "epochs=4", "--set", "epoch_batches=8"]
QUICK += ["--set", "training_window=256", "--set", "learning_rate=0.03", "--split", "time"]


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    return write_patient(tmp_path_factory.mktemp("eeg"), records=2, duration_s=150)


def test_it_writes_a_point_for_each_combination(ictus, patient, tmp_path, monkeypatch):
    monkeypatch.setenv("ICTUS_CACHE", str(tmp_path / "cache"))
    axes = ["--vary", "hidden=4,16,4+2", "--weight-bits", "6"]
    outcome = ictus("sweep", patient, *QUICK, *axes, "--no-hardware", "-o", tmp_path)
    assert outcome.status == 0, outcome.err
    assert "amplitude, 64-16-1, 6 bits" in outcome.out
    points = json.loads((tmp_path / "sweep.json").read_text())["points"]
    assert [(p["parameters"], p["logic_cells"]) for p in points] == [
        (265, None),
        (1057, None),
        (273, None),
    ]
    assert [load_model(p["model"]).sizes for p in points] == [
        (64, 4, 1),
        (64, 16, 1),
        (64, 4, 2, 1),
    ]
    assert points[0]["unbeaten"] and "amplitude, 64-4-1, 6 bits *" in outcome.out
    rows = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    assert [float(row["window_auc"]) for row in rows] == [p["window_auc"] for p in points]
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_an_axis_takes_numbers(ictus, patient):
    outcome = ictus("sweep", patient, "--hidden", "wide")
    assert outcome.status == 2
    assert "hidden" in outcome.err and "'wide'" in outcome.err
    assert "varied twice" in ictus("sweep", patient, "--hidden", "4", "--vary", "hidden=8").err
    assert "--vary hidden: write KEY=VALUE" in ictus("sweep", patient, "--vary", "hidden").err


@pytest.mark.slow
def test_narrow_layers_of_half_the_neurons_and_bits_cost_about_half(ictus, patient, tmp_path):
    small = ["--hidden", "4", "--weight-bits", "4", "--vary", "narrow=true", "-o", tmp_path]
    small += ["--set", "membrane_bits=8"]  # which a whole training on chb01 keeps to by itself
    (point,) = ictus("sweep", patient, *QUICK, *small, "--json").json["points"]
    narrow = ictus("build", point["model"], "--narrow", "-o", tmp_path, "--json").json
    keys = "logic_cells", "bram", "dsp", "cores"
    assert [point[key] for key in keys] == [narrow[key] for key in keys]
    assert (point["cycles_max"], point["cycles_per_step"]) == (5, 23)  # one pass, as `fast` has
    wide = build(load_model(RELEASED / "paper.json")).blocks
    for key, most in (("logic_cells", 0.55), ("bram", 0.5)):
        ours, theirs = (x["layer0"][key] + x["layer1"][key] for x in (narrow["blocks"], wide))
        assert ours <= most * theirs
