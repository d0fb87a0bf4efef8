"""`ictus import`."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json
from ictus.files import refuse_overwriting


class Rounding(StrEnum):
    auto = "auto"
    plain = "plain"
    shift = "shift"
    per_neuron = "per-neuron"


def command(
    *,
    graph: Annotated[Path, typer.Argument(metavar="GRAPH", help="A NIR file.")],
    output: Annotated[Path, option("-o --output MODEL", "The model file to write.")],
    dt: Annotated[float | None, option("--dt SECONDS", "The network's time step.")] = None,
    reset: Annotated[
        str | None,
        option(
            "--reset KIND",
            "What a spike does to the membrane: zero, subtract or none; A,B for each layer.",
        ),
    ] = None,
    reset_delay: Annotated[
        bool | None,
        option(
            "--reset-delay/--no-reset-delay",
            "Reset a step late, as snnTorch does. Default: yes for a graph from snnTorch.",
        ),
    ] = None,
    exporter: Annotated[
        str | None,
        option(
            "--exporter NAME",
            "snntorch, norse, sinabs, spyx, rockpool or nir. Default: told from the graph.",
        ),
    ] = None,
    spikes: Annotated[
        Path | None,
        option("--spikes FILE", "Compare on these, steps (x trials) x inputs. Default: random."),
    ] = None,
    rounding: Annotated[
        Rounding, option("--rounding", "plain needs the least hardware; auto compares them.")
    ] = Rounding.auto,
    force: Annotated[bool, option("--force", "Go on if a layer is silent or disagrees.")] = False,
    alarm_threshold: Annotated[
        int | None,
        option("--alarm-threshold N", "Spikes of output 0 in the window. Default: no alarm."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Quantize a NIR graph of dense layers, and compare the two."""
    from ictus.boards.fit import estimate
    from ictus.exchange import import_nir
    from ictus.files import write_file
    from ictus.golden import model_to_json
    from ictus.run.trials import read_trials

    refuse_overwriting([output], [graph, spikes])
    result = import_nir(
        graph,
        dt=dt,
        reset=reset,
        reset_delay=reset_delay,
        spikes=(lambda inputs: read_trials(spikes, inputs).x) if spikes else None,
        exporter=exporter,
        rounding=rounding.value,
        force=force,
    )
    model = result.model
    if alarm_threshold is not None:
        model = replace(model, alarm_threshold=alarm_threshold)
    write_file(output, model_to_json(model))
    fits = estimate(model)
    if json:
        print_json({"model": output, **result.to_json(), "fits": [fit.to_json() for fit in fits]})
        return
    resets = dict.fromkeys(layer.reset_within(model.reset) for layer in model.layers)
    print(
        f"Wrote {output}: {'-'.join(map(str, model.sizes))}, reset {', '.join(resets)}"
        + f", {result.rounding} rounding" * bool(result.rounding)
    )
    print(
        f"Beside the source, on {result.trials} trial(s) of {result.steps // result.trials} steps "
        f"of {'synthetic' if result.synthetic_input else 'your'} input:"
    )
    for layer in result.layers:
        print(f"  {layer}")
    if result.same_class is not None and result.trials > 1:
        print(f"  the same output is highest in {result.same_class:.1%} of the trials")
    print("Estimated without synthesis:")
    for fit in fits:
        print(f"  {fit}")
    for note in result.notes:
        print(f"note: {note}")
