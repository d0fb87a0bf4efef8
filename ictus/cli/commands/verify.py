"""`ictus verify`."""

from pathlib import Path
from typing import Annotated

import typer

from ictus.cli.hardware import CoresOption, TargetOption
from ictus.cli.inputs import ModelArgument, ReadOptions, load_fpga_model
from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json, print_table
from ictus.errors import CheckFailed
from ictus.files import refuse_overwriting


def command(
    *,
    model: ModelArgument,
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Recordings, or folders of them.")
    ],
    target: TargetOption = "link",
    cores: CoresOption = None,
    netlist: Annotated[bool, option("--netlist", "Run the synthesized iCE40 netlist.")] = False,
    waveform: Annotated[
        Path | None, option("--waveform FILE", "Write the steps up to the first mismatch as VCD.")
    ] = None,
    reading: ReadOptions,
    json: JsonFlag = False,
) -> None:
    """Compare the simulated hardware with the golden model."""
    from ictus.run.feed import Streams
    from ictus.sim.verify import verify

    refuse_overwriting([waveform], [model, *recordings, reading.labels])
    detector = load_fpga_model(model)
    streams = Streams(detector, recordings, reading.settings())
    result = verify(detector, streams, target, cores=cores, netlist=netlist, waveform=waveform)
    if json:
        print_json(
            {"target": target, "netlist": netlist, **result.to_json(), "skipped": streams.skipped}
        )
    else:
        mean = result.cycles_per_sample_mean
        rows = [(name, found.steps, found.mismatches) for name, found in result.records]
        print_table(rows, ("record", "steps", "mismatches"))
        print(
            f"{target} {'netlist' if netlist else 'RTL'}, simulated: {result.mismatches} "
            f"mismatches in {result.steps} steps; at most {result.cycles_max} cycles from the last "
            f"input to the output spike, and {result.cycles_per_sample_max} a sample"
            + (f" ({mean:g} on average)" if mean else "")
        )
    if result.mismatches:
        raise CheckFailed(f"the hardware differs from the golden model: {result.first_mismatch}")
