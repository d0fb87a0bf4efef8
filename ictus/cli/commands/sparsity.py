"""`ictus sparsity`."""

from contextlib import nullcontext
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Annotated, Any

import typer

from ictus.cli.hardware import PORT_HELP, TargetName, WireOptions
from ictus.cli.inputs import ModelArgument, ReadOptions, load_fpga_model
from ictus.cli.options import option
from ictus.cli.output import JsonFlag, percent, print_json, print_synthetic, print_table
from ictus.errors import InputError, ToolError, warn
from ictus.targets import TARGETS


def command(
    *,
    model: ModelArgument,
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="RECORDING...",
            help="Recordings, or folders of them. With --port and none, read what the board has "
            "counted so far.",
        ),
    ] = None,
    port: Annotated[
        str | None, option("--port", f"Count on a board, not in the golden model. {PORT_HELP}")
    ] = None,
    wire: WireOptions,
    target: Annotated[
        list[TargetName] | None,
        option(
            "--target",
            "Estimate this target's power. Default: link, fast, and slow if it keeps up. "
            "The activity is that of the first.",
        ),
    ] = None,
    reading: ReadOptions,
    json: JsonFlag = False,
) -> None:
    """Count spikes, active quartets and the RTL's activity, and estimate power."""
    from ictus.boards.driver import BoardEngine
    from ictus.run.feed import Streams
    from ictus.run.sparsity import count_activity, sparsity_json
    from ictus.sim.activity import activity_json, keeping_start
    from ictus.sim.energy import FORMULA, SOURCES, estimate_targets
    from ictus.sim.engines import connect

    detector = load_fpga_model(model)
    streams = Streams(detector, recordings or (), reading.settings())
    if not recordings and not port:
        raise InputError("name a recording, or a board with --port")
    first, start = TARGETS[target[0] if target else "link"], list[Any]()
    with connect(port, detector, wire.link, wire.baud) if port else nullcontext() as board:
        if board:
            (board.load if recordings else board.attach)(detector)
        engine = BoardEngine(board) if board else None
        passing = keeping_start(detector, first.datapath, streams, start)
        counters, operations = count_activity(detector, passing, engine)
        if board and not recordings:
            counters = board.counters()

    try:
        activity = activity_json(detector, first.datapath, start) if start else None
    except ToolError as error:
        warn(f"no activity is counted, and the power is that of the slowest step: {error}")
        activity, start = None, []
    energy, too_slow = estimate_targets(detector, target, start)
    result = {
        "counted_by": "board" if port else "golden model",
        "steps": counters.steps,
        **sparsity_json(counters),
        "activation_sparsity": counters.activation_sparsity(),
        "effective_synaptic_operations": operations / counters.steps if recordings else None,
        "activity": activity and {"target": first.name, **activity},
        "skipped": [file.to_json() for file in streams.skipped],
        "too_slow": too_slow,
        "synthetic": streams.synthetic,
    }
    if json:
        print_json({**result, "energy": {name: e.to_json() for name, e in energy.items()}})
        return
    _show(result)
    if detector.encoder.rows_per_channel:
        print("A level encoder fixes the first layer's sparsity, so only later layers can gain.")
    if activity:
        _show_activity(result["activity"])
    print_synthetic(streams.synthetic)
    reasons = [(name, f"none: {reason}") for name, reason in too_slow.items()]
    print_table([*energy.items(), *reasons], title="\nEstimated core power, not measured")
    print(f"{FORMULA}\n{SOURCES}")


def _show_activity(activity: dict[str, Any]) -> None:
    unskipped, kinds = activity["unskipped"], ("reads", "writes", "toggles")

    def figure(*keys: str) -> str:
        own, other = (side and reduce(getitem, keys, side) for side in (activity, unskipped))
        return f"{own:.1f} ({other:.1f})" if unskipped else f"{own:.1f}"

    rows = [[name, *(figure("blocks", name, x) for x in kinds)] for name in activity["blocks"]]
    rows.append(["all", *(figure(f"{kind}_per_step") for kind in kinds)])
    title = f"\nA mean step of the first {activity['steps']}, in the {activity['target']} RTL"
    print_table(rows, ("block", "memory reads", "writes", "toggles"), title)
    brackets = " In brackets: with no quartet skipped." if unskipped else ""
    print(f"It takes {figure('cycles_per_step')} cycles.{brackets}")
    print("Toggles are the bits that change in registers and at memories: a relative measure.")


def _show(result: dict[str, Any]) -> None:
    def shares(part: dict[str, Any]) -> list[str]:
        return [percent(part["software_sparsity"]), percent(part["hardware_sparsity"])]

    counts = ("input_spikes", "active_quartets", "output_spikes")
    rows = [
        (f"{layer['inputs']} x {layer['neurons']}", *(layer[n] for n in counts), *shares(layer))
        for layer in result["layers"]
    ]
    print_table(
        [*rows, ("all", "", "", "", *shares(result))],
        ("layer", "spikes in", "active quartets", "spikes out", "software", "hardware"),
        title=f"Sparsity over {result['steps']} steps, counted by the {result['counted_by']}",
    )
    print("software = 1 - synapses whose input spiked / all synapses")
    print("hardware = 1 - 4 x active quartets x neurons / all synapses")
    if result["effective_synaptic_operations"] is not None:
        print(
            f"In NeuroBench's terms: activation sparsity {percent(result['activation_sparsity'])}, "
            f"{result['effective_synaptic_operations']:.1f} effective accumulates a step"
        )
