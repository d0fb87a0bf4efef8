"""`ictus verify`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ictus.cli.hardware import CoresOption, NarrowFlag, SensorOption, TargetOption
from ictus.cli.inputs import ReadOptions, load_fpga_model
from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json, print_synthetic, print_table
from ictus.errors import CheckFailed, InputError


def command(
    *,
    model: Annotated[
        Path | None,
        typer.Argument(
            metavar="MODEL", help="A model file. --bitstream has the one it was built with."
        ),
    ] = None,
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="RECORDING...",
            help="Recordings, or folders of them. --bitstream has a synthetic stimulus.",
        ),
    ] = None,
    target: TargetOption = "link",
    cores: CoresOption = None,
    narrow: NarrowFlag = False,
    sensor: SensorOption = None,
    netlist: Annotated[bool, option("--netlist", "Run the synthesized iCE40 netlist.")] = False,
    bitstream: Annotated[
        Path | None,
        option("--bitstream DIR", "Run the very file that `ictus build` wrote, from its pins."),
    ] = None,
    waveform: Annotated[
        Path | None,
        option("--waveform FILE", "Write the steps up to the first mismatch, for GTKWave."),
    ] = None,
    reading: ReadOptions,
    json: JsonFlag = False,
) -> None:
    """Compare the simulated hardware with the golden model."""
    from ictus.run.feed import Streams
    from ictus.sim.verify import verify

    if bitstream and (netlist or waveform or narrow):
        given = "--netlist" if netlist else "--waveform" if waveform else "--narrow"
        raise InputError(f"--bitstream runs what was built; leave out {given}")
    if bitstream and sensor:
        raise InputError("--bitstream cannot run soc, so it takes no --sensor")
    if not (recordings or bitstream):
        raise InputError("name a MODEL and a RECORDING, or a build with --bitstream DIR")
    detector = load_fpga_model(model) if model else None
    streams = Streams(detector, recordings, reading.settings()) if detector and recordings else None
    if bitstream:
        from ictus.sim.bitstream import Built, verify_bitstream

        built = Built.read(bitstream, detector)
        target, result = built.target.name, verify_bitstream(built, detector, streams)
    else:
        assert detector and streams
        options: dict[str, Any] = {"netlist": netlist, "waveform": waveform, "sensor": sensor}
        result = verify(detector, streams, target, cores=cores, narrow=narrow, **options)
    synthetic = streams.synthetic if streams else ["input"]
    if json:
        what = {"target": target, "netlist": netlist, "bitstream": bitstream}
        skipped = [file.to_json() for file in streams.skipped] if streams else []
        print_json({**what, **result.to_json(), "skipped": skipped, "synthetic": synthetic})
    else:
        level = "bitstream" if bitstream else "netlist" if netlist else "RTL"
        mean = result.cycles_per_sample_mean
        rows = [(name, found.steps, found.mismatches) for name, found in result.records]
        print_table(rows, ("record", "steps", "mismatches"))
        print(
            f"{target} {level}, simulated: {result.mismatches} "
            f"mismatches in {result.steps} steps; at most {result.cycles_max} cycles from the last "
            f"input to the output spike, and {result.cycles_per_sample_max} a sample"
            + (f" ({mean:g} on average)" if mean else "")
        )
        if result.breaches:
            print(f"{len(result.breaches)} breach(es) of a rule:", *result.breaches, sep="\n  ")
        print_synthetic(synthetic)
    if result.mismatches:
        lines = filter(None, (result.first_mismatch, result.explanation))
        raise CheckFailed("the hardware differs from the golden model: " + "\n".join(lines))
