"""Every figure that a reader gets of the study in conftest.py: JSON, CSV, terminal and page."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from ictus.cli.studies import ReportOptions
from ictus.report import wording, write_report
from ictus.report.sheets import sweep_csv
from ictus.score.metrics import Metrics

A = {
    "records": 2,
    "hours": 2,
    "seizures": 3,
    "seizures_found": 2,
    "seizures_timed": 2,
    "event_sensitivity": 2 / 3,
    "delay_s": 15,
    "median_delay_s": 15,
    "false_alarms": 2,
    "seizure_free_hours": 4160 / 3600,
    "false_alarms_per_hour": 2 * 3600 / 4160,
    "false_alarms_per_day": 2 * 86400 / 4160,
    "sensitivity": 60 / 140,
    "specificity": 4135 / 4160,
    "accuracy": (60 + 4135) / (140 + 4160),
    # A score of two values has the mean of sensitivity and specificity for its AUC.
    "auc": ((50 / 60 + 2515 / 2540) / 2 + (10 / 80 + 1) / 2) / 2,
    "szcore_event_sensitivity": 2 / 3,
    "szcore_event_precision": 2 / 4,
    "szcore_event_f1": 4 / 7,
    "szcore_false_alarms_per_day": 24,
    "szcore_sample_sensitivity": 60 / 140,
    "szcore_sample_precision": 60 / 95,
    "szcore_sample_f1": 120 / 235,
    "missed_s": 80,
    "parameters": 12345,
}
B = {
    "records": 2,
    "hours": 1,
    "seizures": 2,
    "seizures_found": 2,
    "seizures_timed": 1,
    "event_sensitivity": 1,
    "delay_s": 4,
    "median_delay_s": (4 + 50) / 2,
    "false_alarms": 1,
    "seizure_free_hours": 1450 / 3600,
    "false_alarms_per_hour": 3600 / 1450,
    "false_alarms_per_day": 86400 / 1450,
    "sensitivity": 146 / 150,
    "specificity": 1440 / 1450,
    "accuracy": (146 + 1440) / (150 + 1450),
    "auc": ((96 / 100 + 1) / 2 + (1 + 740 / 750) / 2) / 2,
    "szcore_event_sensitivity": 1,
    "szcore_event_precision": 2 / 3,
    "szcore_event_f1": 4 / 5,
    "szcore_false_alarms_per_day": 24,
    "szcore_sample_sensitivity": 146 / 200,
    "szcore_sample_precision": 146 / 156,
    "szcore_sample_f1": 292 / 356,
    "missed_s": 4,
    "parameters": 12345,
}
SUMMED = ("records", "hours", "seizure", "false_alarms")
MEAN = {
    key: (A[key] + B[key]) / (1 if key.startswith(SUMMED) and "_per_" not in key else 2)
    for key in A
} | {"median_delay_s": (10 + 20) / 2, "median_false_alarms_per_day": 86400 / 4160 + 43200 / 1450}
GARWOOD = {1: np.array([0.02532, 5.5716]), 2: np.array([0.24221, 7.2247])}
"""The 95% interval of a Poisson count, as the tables give it."""


@pytest.fixture(scope="module")
def folder(worked, tmp_path_factory):
    return write_report(worked, tmp_path_factory.mktemp("figures")).parent


@pytest.fixture(scope="module")
def results(folder):
    return json.loads((folder / "results.json").read_text())


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_json_has_each_patients_figures_and_their_mean(results):
    for row, expected in zip(
        (*results["patients"].values(), results["mean"]), (A, B, MEAN), strict=True
    ):
        assert {key: row[key] for key in expected} == pytest.approx(expected)
        assert (row["variants"]["deaf"]["seizures_found"], list(row["variants"])) == (0, ["deaf"])
    assert (results["split"], results["variant"], results["synthetic"]) == ("record", "keen", [])


def test_the_intervals_of_the_rates_are_garwoods_by_the_hour_and_by_the_day(results):
    for patient, alarms, normal_s in (("a", 2, 4160), ("b", 1, 1450)):
        intervals = results["patients"][patient]["intervals"]
        for key, seconds in (("false_alarms_per_hour", 3600), ("false_alarms_per_day", 86400)):
            assert intervals[key] == pytest.approx(GARWOOD[alarms] * seconds / normal_s, rel=1e-3)
    both = results["mean"]["intervals"]["false_alarms_per_day"]
    assert both == pytest.approx(GARWOOD[1] * 86400 / 1450, rel=1e-3)


def test_the_untested_hours_are_the_seizure_free_records(echo, worked_folder, results):
    assert results["untested_hours"] == 0.5
    assert echo(train_on_seizure_free=True, baselines=False).untested_hours == 0.5
    assert echo(split="all", baselines=False).untested_hours == 0
    tested = echo(background=worked_folder / "b/b3.npz", baselines=False)
    totals = tested.means["keen"].totals
    assert (tested.untested_hours, totals["background_false_alarms"]) == (0, 0)
    assert totals["background_seizure_free_hours"] == pytest.approx(1700 / 3600)
    assert wording.headline(tested)[-1].text(tested.means["keen"]) == "0.00"


def test_the_folds_say_what_they_trained_and_tested(results):
    sides = [(fold["name"], fold["train"], fold["test"]) for fold in results["folds"]]
    assert sides == [
        (x, [y], [x]) for x, y in (("a1", "a2"), ("a2", "a1"), ("b1", "b2"), ("b2", "b1"))
    ]


def test_records_csv_counts_each_records_seizures_finds_and_alarms(folder):
    keys = "duration_s threshold seizures found events seizure_free_s false_alarms background"
    rows = {
        x["record"]: [float(x[k]) for k in keys.split()] for x in rows_of(folder / "records.csv")
    }
    assert rows == {
        "a1": [3600, 5, 1, 1, 3, 2540, 2, 0],
        "a2": [3600, 5, 2, 1, 1, 1620, 0, 0],
        "b1": [1800, 5, 1, 1, 1, 700, 0, 0],
        "b2": [1800, 5, 1, 1, 2, 750, 1, 0],
    }


def test_metrics_csv_has_a_row_for_each_patient_and_detector(folder):
    rows = {(row["patient"], row["detector"]): row for row in rows_of(folder / "metrics.csv")}
    assert len(rows) == 3 * 5 and rows["", "keen"]["scope"] == "mean"
    for patient, expected in (("a", A), ("b", B), ("", MEAN)):
        row = rows[patient, "keen"]
        assert {key: float(row[key]) for key in expected} == pytest.approx(expected)
    ends = [float(rows["a", "keen"][f"false_alarms_per_hour_{end}"]) for end in ("low", "high")]
    assert ends == pytest.approx(GARWOOD[2] * 3600 / 4160, rel=1e-3)


def test_a_sweeps_csv_has_each_interval_beside_its_figure():
    point = {"hidden": [4, 2], "auc": 0.5, "f1": 1, "intervals": {"auc": [0.25, 0.75], "f1": None}}
    assert sweep_csv([point]).splitlines() == [
        '"hidden","auc","auc_low","auc_high","f1","f1_low","f1_high"',
        '"4 2",0.5,0.25,0.75,1,"",""',
    ]


def window_auc(patient):
    """By comparing every pair of windows."""
    inside, outside = [], []
    for scored in patient:
        tally, steps = scored.tallies["keen"], np.arange(scored.case.record.duration_s)
        on, ictal = (
            np.convolve(sum((a <= steps) & (steps < b) for a, b in spans), np.ones(8), "valid")
            for spans in (tally.alarms, tally.seizures)
        )
        inside, outside = [*inside, *on[ictal == 8]], [*outside, *on[ictal == 0]]
    return (np.sign(np.subtract.outer(inside, outside)).mean() + 1) / 2


def test_the_pages_patient_table_has_the_main_detectors_figures(worked, folder, read_page):
    header, *rows = read_page(folder / "report.html").tables[0]
    assert header == [
        *("Patient", "Records", "Window AUC|keen", "Window AUC|deaf"),
        *("Seizures found", "Median delay", "False alarms an hour"),
    ]
    a, b = map(window_auc, worked.patients.values())
    assert [[cell.partition("|")[0] for cell in row] for row in rows] == [
        ["a", "2", f"{a:.3f}", "0.500", "2 of 3", "15.0 s", "1.73"],
        ["b", "2", f"{b:.3f}", "0.500", "2 of 2", "27.0 s", "2.48"],
        ["All", "4", f"{(a + b) / 2:.3f}", "0.500", "4 of 5", "15.0 s", "2.11"],
    ]
    assert rows[0][-1] == "1.73|0.21 to 6.25"


def test_the_pages_detector_table_has_each_mean_in_its_own_column(folder, read_page):
    header, *rows = read_page(folder / "report.html").tables[1]
    assert header[1:4] == ["keen", "deaf", "amplitude|baseline"]
    assert [(row[0], *(x.partition("|")[0] for x in row[1:3])) for row in rows[2:]] == [
        ("The paper's rules",),
        ("Seizures found", "4 of 5", "0 of 5"),
        ("Event sensitivity", "83.3%", "0.0%"),
        ("Mean delay, once the window has filled", "9.5 s", "not measurable"),
        ("Median delay", "15.0 s", "not measurable"),
        ("False alarms an hour", "2.11", "0.00"),
        ("False alarms a day", "50.6", "0.0"),
        ("False alarms a day, median of the patients", "50.6", "0.0"),
        ("Accuracy", "98.3%", "93.7%"),
        ("Sensitivity", "70.1%", "0.0%"),
        ("Specificity", "99.35%", "100.00%"),
        ("AUC of the running score", "0.862", "0.862"),
        ("SzCORE",),
        ("Event sensitivity", "83.3%", "0.0%"),
        ("Event precision", "58.3%", "not measurable"),
        ("Event F1", "0.686", "0.000"),
        ("False alarms a day", "24.0", "0.0"),
        ("Sample sensitivity", "57.9%", "0.0%"),
        ("Sample precision", "78.4%", "not measurable"),
        ("Sample F1", "0.665", "0.000"),
        ("The detector's own figures",),
        ("Parameters", "12,345", "12,345"),
        ("Missed s", "42", "145"),
    ]


def test_the_page_says_the_extent_the_headline_each_records_fate_and_the_settings(
    folder, read_page
):
    text = " ".join(read_page(folder / "report.html").text.split())
    for words in (
        "Scored on 2 patients, 4 records, 5 seizures, 3.0 h.",
        "Seizures found4 of 5| Median delay15.0 s| False alarms a day50.6|1.5 to 332.0",
        "a1 false alarm at 200 s, 5.0 s long a1 false alarm at 3000 s, 20.0 s long",
        "a1 missed seizure, 2 false alarms",
        "No false alarms were counted on 30 min of seizure-free records",
        "1 of the seizures found began before the detector's window had filled",
        "a1 alarm after 10.0 s 2 false alarms",
        "a2 alarm after 20.0 s 1 seizure missed",
        "a2 missed seizure of 40.0 s",
        "a1 false alarm of 20.0 s",
        "b2 false alarm of 10.0 s",
        "gains0.5, 2share0.3333lagnot setbiastrue",
    ):
        assert words.replace(" ", "") in text.replace(" ", "")
    assert "Synthetic" not in text and "could not be scored" not in text and "had under" not in text


def test_patients_with_too_little_normal_signal_are_counted(echo, tmp_path):
    """Each of the third patient's records has 100 normal seconds, from 100 s to its seizure."""
    for name, seconds in (("c1", 400), ("c2", 500)):
        samples = np.zeros((seconds, 1))
        np.savez(tmp_path / f"{name}.npz", samples=samples, fs=1, channels=["A"], unit="uV")
        (tmp_path / f"{name}_events.tsv").write_text("onset\tduration\teventType\n200\t30\tsz\n")
    notes = wording.caveats(echo("a", "b", tmp_path, baselines=False))
    assert sum(note.startswith("1 patient of 3 had under 5 min") for note in notes) == 1


def test_the_terminal_has_the_same_figures(worked, capsys):
    ReportOptions().show(worked, {}, as_json=False)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert (
        lines[0] == "echo, one record left out at a time: 2 patients, 4 records, 5 seizures, 3.0 h"
    )
    assert lines[1] == "Window AUC (deaf) Seizures found Median delay False alarms an hour"
    assert lines[3].endswith("0.500 2 of 3 15.0 s 1.73") and lines[4].endswith("2 of 2 27.0 s 2.48")
    assert lines[8].startswith("keen") and lines[8].endswith("4 of 5 15.0 s 2.11 (0.06 to 13.83)")


def test_a_study_of_every_record_leads_with_false_alarms_a_day(echo):
    study = echo(split="all", baselines=False)
    a, b = 2 * 86400 / 4160, 86400 / (1450 + 1700)
    assert [(m.label, m.text(study.means["keen"])) for m in wording.overall(study)] == [
        ("Seizures found", "4 of 5"),
        ("Median delay", "15.0 s"),
        ("False alarms a day", f"{(a + b) / 2:.1f}"),
        ("False alarms a day, median of the patients", f"{(a + b) / 2:.1f}"),
        ("SzCORE event F1", "0.686"),
        ("SzCORE false alarms a day", "20.0"),
    ]
    assert len(wording.overall(echo("a", split="all", baselines=False))) == 5


def test_whole_files_are_counted_by_the_split(worked):
    study = replace(worked, split="bonn")
    assert wording.extent(study) == "2 splits of 2 test files"
    assert [metric.key for metric in wording.headline(study)][:2] == ["accuracy", "sensitivity"]
    assert "Whole files" in wording.groups(study)
    assert study.to_json()["records"][0].keys() >= {"score", "alarm"}


def test_the_events_files_hold_the_labels_and_the_alarms(folder):
    for side, events in (("reference", [500, 40, 2000, 40]), ("hypothesis", [2020, 10])):
        _, *lines = (folder / f"szcore/{side}/sub-a/a2_events.tsv").read_text().splitlines()
        assert [float(cell) for line in lines for cell in line.split("\t")[:2]] == events
        assert lines[0].endswith("\t3600.00")


@pytest.mark.parametrize(
    ("seconds", "text"), [(119, "119 s"), (120, "2 min"), (7199, "120 min"), (7200, "2.0 h")]
)
def test_a_duration_takes_the_unit_that_suits_it(seconds, text):
    assert wording.duration(seconds) == text


def test_large_figures_lose_their_decimals_and_an_interval_of_no_width_is_left_out():
    metric = wording.Metric("x", "X", ".2f", " s")
    assert [metric.number(x) for x in (999.5, 1000, -2500.4)] == ["999.50", "1,000", "-2,500"]
    assert metric.in_full(Metrics({"x": 1}, {"x": (0.999, 1.001)})) == "1.00 s"
    assert (metric.text(Metrics()), metric.text(Metrics({"x": None}))) == ("", "not measurable")
