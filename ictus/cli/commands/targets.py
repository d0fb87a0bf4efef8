"""`ictus targets`."""

from typing import TYPE_CHECKING, Annotated, Any

from ictus.cli.hardware import BoardOption, NarrowFlag, SensorOption, TargetName
from ictus.cli.inputs import ModelArgument, load_fpga_model
from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json, print_table
from ictus.targets import TARGETS, find_target

if TYPE_CHECKING:
    from ictus.golden import Model
    from ictus.hw.soc.sensors import Sensor

_COLUMNS = {
    "target": "target",
    "cycles_network_max": "cycles: network",
    "cycles_max": "after last input",
    "cycles_per_sample": "a sample",
    "logic_cells": "logic cells",
    "bram": "BRAM",
    "spram": "SPRAM",
    "dsp": "DSP",
    "fmax_mhz": "Fmax (MHz)",
}
_PUBLISHED = (
    ("SYNtzulu, its paper", 12, "-", "-", 3271, 14, 4, 2, "runs at 24", "0.25"),
    ("SYNtzulu, its public RTL", "-", "46 to 48", "-", 3509, 17, 4, 2, 27, "-"),
)
_NOTES = """\
Ours: cycles simulated at their worst, size and Fmax post-route, power estimated.
The paper's cycles are a mean, and its power is measured, so the powers do not rank.
SYNtzulu is a whole system for its paper's 64-8-1 network, as only soc is here."""


def command(
    *,
    model: ModelArgument,
    board: BoardOption = "icebreaker",
    target: Annotated[list[TargetName] | None, option("--target", "Default: all of them.")] = None,
    narrow: NarrowFlag = False,
    sensor: SensorOption = None,
    json: JsonFlag = False,
) -> None:
    """Build every target, and set them beside SYNtzulu."""
    from ictus.boards.soc.sensor import SensorSetup
    from ictus.hw.soc.sensors import find_sensor

    detector, part = load_fpga_model(model), find_sensor(sensor)
    if sensor:
        SensorSetup.of(detector, part)
    rows = [_measure(detector, board, name, part, narrow) for name in target or TARGETS]
    if json:
        print_json({"targets": rows})
        return
    ours = [
        [
            *(row[key] for key in _COLUMNS),
            f"{row['power_mw']:.2f} to {row['power_high_mw']:.2f}",
        ]
        for row in rows
    ]
    print_table([*ours, *_PUBLISHED], [*_COLUMNS.values(), "core power (mW)"])
    print(_NOTES)


def _measure(
    model: "Model", board: str, target: str, sensor: "Sensor", narrow: bool
) -> dict[str, Any]:
    from ictus.boards.bitstream import build
    from ictus.hw.latency import worst_case
    from ictus.sim.energy import estimate_energy

    built = build(model, board, target, narrow=narrow)
    record = find_target(target, built.cores, [model] * bool(built.widths))
    energy, latency = (
        estimate_energy(model, record, sensor=sensor),
        worst_case(model, record.datapath),
    )
    return {
        **built.to_json(),
        "cycles_max": latency.inference,
        "cycles_network_max": latency.network,
        "cycles_per_sample": round(energy.cycles_per_sample),
        "power_mw": round(energy.power_mw, 3),
        "power_high_mw": round(energy.power_high_mw, 3),
        "energy": energy.to_json(),
    }
