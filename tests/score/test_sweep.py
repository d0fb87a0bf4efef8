from collections import defaultdict

import pytest

from ictus.errors import IctusWarning, InputError
from ictus.score.sweep import Hardware, combinations, sweep, unbeaten
from ictus.sim.activity import Activity
from ictus.train import preset


def recipes(*arguments):
    return [recipe for recipe, _ in combinations(*arguments)]


def shapes(points):
    return [(r.encoder, r.levels, r.hidden[0], r.weight_bits) for r in points]


def test_by_default_one_thing_changes_at_a_time():
    base, *others = shapes(recipes(preset("paper")))
    assert base == ("amplitude", 16, 8, 8)
    assert [sum(a != b for a, b in zip(base, other, strict=True)) for other in others] == [1] * 10
    assert {shape[2] for shape in others} == {4, 8, 16}


def test_named_axes_are_crossed_and_hybrid_has_no_levels():
    points = recipes(preset("slope"), {"levels": [8, 32], "encoder": ["slope", "hybrid"]})
    assert shapes(points) == [("slope", 8, 8, 8), ("hybrid", 16, 8, 8), ("slope", 32, 8, 8)]


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"levels": [6]}, "quartets"),
        ({"encoder": ["morse"]}, "expected one of amplitude"),
        ({"hidden": range(1, 200), "weight_bits": [4, 8]}, "at most 256"),
        ({"core": [4]}, "no setting 'core'.* cores, narrow"),
        ({"cores": [3]}, "cores is 3"),
        ({"narrow": ["perhaps"]}, "narrow: .*boolean"),
        ({"target": ["gpu"]}, "unknown target"),
    ],
)
def test_a_bad_axis_is_refused_before_any_training(axes, message):
    with pytest.raises(InputError, match=message):
        recipes(preset("paper"), axes)


def test_hardware_alone_varies_nothing_of_the_recipe():
    base = preset("slope")
    found = combinations(base, {"cores": ["none", "4"], "narrow": ["yes"]})
    assert found == [(base, Hardware("link", None, True)), (base, Hardware("link", 4, True))]


def test_a_point_is_beaten_only_by_one_that_is_nowhere_worse():
    keys = "seizures_found", "median_delay_s", "logic_cells", "toggles_per_step"
    table = [(5, 4, 900, 70), (5, 4, 900, 70), (4, 4, 900, 70), (5, 4, 901, 70), (1, 9, 999, 69)]
    table += [(5, None, 900, 70), (6, 4, None, None), (5, 4, None, None)]
    rows = [defaultdict(lambda: None, zip(keys, row, strict=True)) for row in table]
    assert unbeaten(rows) == [True, True, False, False, True, False, True, False]


def test_points_share_trainings_and_builds_and_one_that_does_not_fit_has_no_cost(
    patients, monkeypatch
):
    """On stand-ins for the synthesis and the simulator."""
    built, simulated = [], []

    def count_resources(model, target):
        built.append((model, target))
        if model.sizes[1] == 8 and target.datapath.cores == 4:
            raise InputError("too large")
        return {"logic_cells": 100 * model.sizes[1] + target.datapath.cores}

    def measure_activity(model, datapath, pieces):
        simulated.append(model)
        return Activity(1, 20.5, 7, {"layer0": {"reads": 0, "writes": 0, "toggles": 9}})

    monkeypatch.setattr("ictus.boards.bitstream.count_resources", count_resources)
    monkeypatch.setattr("ictus.sim.activity.measure_activity", measure_activity)
    base = preset("slope", epochs=4, window=1024, lag=8)
    combined = combinations(base, {"hidden": [4, 8], "seed": [0, 1], "cores": [2, 4]})
    with pytest.warns(IctusWarning, match="for slope, 64-8-1, 8 bits, seed=., cores=4: too large"):
        points = sweep(patients / "syn01", combined, jobs=1, only=["syn01_01"])
    rows = [point.to_json() for point in points]
    assert [row["logic_cells"] for row in rows] == [402, 404, 402, 404, 802, None, 802, None]
    assert len({id(point.evaluation) for point in points}) == len(set(built)) == 4
    assert simulated == [p.evaluation.models[0][1] for p in points if p.cost["logic_cells"]]
    assert rows[3]["settings"] == {"seed": 1, "hidden": (4,), "cores": 4}
    assert [rows[0][key] for key in ("cycles_max", "cycles_per_step", "toggles_per_step")] == [
        7,
        20.5,
        9,
    ]
    # A bare counter's 614 uA at 1.22 V for a 256th of a second, and 0.32 nJ a cycle.
    assert rows[0]["energy_per_sample_nj"] == pytest.approx(614 * 1.22e3 / 256 + 6.56, abs=0.01)
