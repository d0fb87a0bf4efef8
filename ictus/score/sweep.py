"""What the settings of a recipe and of the hardware buy in detection, and what they cost."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError

from ictus.eeg import Record
from ictus.eeg.dataset import Data
from ictus.errors import CheckFailed, IctusWarning, InputError, first_problem, warn
from ictus.golden import Model
from ictus.golden.encoders import ENCODERS, find_encoder
from ictus.run.feed import stream_for
from ictus.score.results import Evaluation
from ictus.score.study import evaluate_each
from ictus.score.workers import run_all
from ictus.settings import OR_NONE, check_keys
from ictus.targets import Target, find_target
from ictus.train import Recipe

FORMAT = "ictus-sweep"
FORMAT_VERSION = 1
MAX_POINTS = 256

AXES: dict[str, tuple[Any, ...]] = {
    "hidden": (4, 8, 16),
    "levels": (8, 16, 32),
    "weight_bits": (4, 6, 8),
    "encoder": tuple(name for name, kind in ENCODERS.items() if not kind.takes_spikes),
}
_SIZES = ("logic_cells", "bram", "spram", "dsp")
_WORK = ("cycles_max", "cycles_per_step", "toggles_per_step", "energy_per_sample_nj")
_LOWER_IS_BETTER = ("median_delay_s", "false_alarms_per_hour", "negatives_false_alarms_per_hour")
_IN_EVERY_LABEL = ("encoder", "hidden", "weight_bits")

Axes = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Hardware:
    target: str = "link"
    cores: Annotated[int | None, OR_NONE] = None
    narrow: bool = False


_HARDWARE_KEYS = [each.name for each in fields(Hardware)]


def combinations(base: Recipe, axes: Axes | None = None) -> list[tuple[Recipe, Hardware]]:
    """Every one of `axes`. Without any: `base`, then one change at a time from `AXES`."""
    if axes:
        known = [each.name for each in fields(Recipe) if each.name != "name"]
        check_keys(axes, known + _HARDWARE_KEYS, "a sweep")
        changes = (dict(zip(axes, v, strict=True)) for v in itertools.product(*axes.values()))
    else:
        singles = ({key: value} for key, values in AXES.items() for value in values)
        changes = (change for change in ({}, *singles))
    made: dict[tuple[Recipe, Hardware], None] = {}
    for change in changes:
        given = {key: change.pop(key) for key in _HARDWARE_KEYS if key in change}
        try:
            hardware = TypeAdapter(Hardware).validate_python(given)
        except ValidationError as error:
            raise InputError(first_problem(error)) from None
        find_target(hardware.target, hardware.cores)
        recipe = replace(base, **change)
        made[recipe if _has_levels(recipe) else replace(recipe, levels=base.levels), hardware] = (
            None
        )
        if len(made) > MAX_POINTS:
            raise InputError(f"a sweep takes at most {MAX_POINTS} combinations; give fewer values")
    return list(made)


def _has_levels(recipe: Recipe) -> bool:
    return bool(find_encoder(recipe.encoder).rows_per_channel)


@dataclass(eq=False)
class Point:
    recipe: Recipe
    hardware: Hardware
    evaluation: Evaluation
    settings: dict[str, Any]
    """Those in which the sweep's points differ."""
    cost: dict[str, Any] = field(default_factory=lambda: dict.fromkeys(_SIZES + _WORK))

    @property
    def label(self) -> str:
        shape = "-".join(map(str, self.evaluation.models[0][1].sizes))
        others = (
            f"{key}={'+'.join(map(str, value)) if isinstance(value, tuple) else value}"
            for key, value in self.settings.items()
            if key not in _IN_EVERY_LABEL
        )
        return ", ".join([self.recipe.encoder, shape, f"{self.recipe.weight_bits} bits", *others])

    def to_json(self) -> dict[str, Any]:
        recipe = self.recipe
        return {
            "label": self.label,
            "settings": self.settings,
            "encoder": recipe.encoder,
            "levels": recipe.levels if _has_levels(recipe) else None,
            "hidden": list(recipe.hidden),
            "weight_bits": recipe.weight_bits,
            **asdict(self.hardware),
            **self.cost,
            "failed_records": len(self.evaluation.failed),
            **dict.fromkeys(("seizures_found", *_LOWER_IS_BETTER)),
            **self.evaluation.means[self.evaluation.main].to_json(),
        }


def unbeaten(rows: Sequence[Mapping[str, Any]]) -> list[bool]:
    """Whether no other point is as good in every figure, and better in one."""

    def losses(row: Mapping[str, Any]) -> list[float]:
        costs = _SIZES + _WORK if any(x["logic_cells"] for x in rows) else ("parameters",)
        lower = (math.inf if row[key] is None else row[key] for key in _LOWER_IS_BETTER + costs)
        return [
            -(row.get("accuracy", 0) if row["seizures_found"] is None else row["seizures_found"]),
            *lower,
        ]

    every = [*map(losses, rows)]
    return [
        not any(
            other != own and all(a <= b for a, b in zip(other, own, strict=True)) for other in every
        )
        for own in every
    ]


def sweep(
    data: Data,
    combined: Sequence[tuple[Recipe, Hardware]],
    *,
    hardware: bool = True,
    jobs: int | None = None,
    **options: Any,
) -> list[Point]:
    """Cross-validate each recipe once, and cost each point. `options` are `evaluate_each`'s."""
    recipes = list(dict.fromkeys(recipe for recipe, _ in combined))
    studies = evaluate_each(data, recipes, baselines=False, jobs=jobs, **options)
    settings = [asdict(recipe) | asdict(built) for recipe, built in combined]
    varied = [key for key in settings[0] if any(x[key] != settings[0][key] for x in settings)]
    points = [
        Point(recipe, built, studies[recipes.index(recipe)], {key: own[key] for key in varied})
        for (recipe, built), own in zip(combined, settings, strict=True)
    ]
    if hardware:
        _add_costs(points, jobs)
    return points


def _add_costs(points: Sequence[Point], jobs: int | None) -> None:
    """Each is that of the first fold's model. Narrow layers have room for every fold's."""
    from ictus.hw.image import Topology

    tasks, built = [], dict[Any, Model]()
    for number, point in enumerate(points):
        study, wanted = point.evaluation, point.hardware
        models = [model for _, model in study.models]
        target = find_target(wanted.target, wanted.cores, models if wanted.narrow else ())
        model = study.model_of(study.records[0].fold) or models[0]
        design = model if target.datapath.access == "fixed" else Topology.of(model)
        alike = built.setdefault((design, target), model)  # so that the cache has its netlist
        tasks.append((number, model, alike, target, study.records[0].case.record))
    for number, cost in run_all("hardware", _cost, tasks, jobs):
        if isinstance(cost, str):
            warn(f"no hardware cost for {points[number].label}: {cost}")
        else:
            points[number].cost = cost


def _cost(task: tuple[int, Model, Model, Target, Record]) -> tuple[int, dict[str, Any] | str]:
    from ictus.boards.bitstream import count_resources
    from ictus.sim.activity import keeping_start, measure_activity
    from ictus.sim.energy import estimate_energy

    number, model, alike, target, record = task
    with warnings.catch_warnings(action="ignore", category=IctusWarning):
        stream = stream_for(model, record)  # the fold has given its warnings already
    try:
        sizes = count_resources(alike, target)
    except (InputError, CheckFailed) as error:  # a network that the target cannot hold
        return number, str(error)
    start: list[Any] = []
    list(keeping_start(model, target.datapath, [stream], start))
    activity = measure_activity(model, target.datapath, start)
    energy = estimate_energy(model, target, cycles=activity.cycles).energy_per_sample_nj
    work = activity.cycles_max, activity.cycles, activity.to_json()["toggles_per_step"], energy
    return number, {"cores": target.datapath.cores, **sizes, **dict(zip(_WORK, work, strict=True))}
