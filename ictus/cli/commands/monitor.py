"""`ictus monitor`."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ictus.cli.hardware import BaudOption, SensorOption
from ictus.cli.inputs import ReadOptions, load_fpga_model
from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json
from ictus.errors import InputError, ToolError

if TYPE_CHECKING:
    from ictus.boards.soc.log import Log, Notice


def command(
    *,
    port: Annotated[
        str, option("--port PORT", "A serial port, `auto`, or `virtual` to simulate.")
    ] = "auto",
    baud: BaudOption = None,
    model: Annotated[
        Path | None,
        typer.Argument(
            metavar="[MODEL]", help="Adds seconds and channel names, and must match the image."
        ),
    ] = None,
    recording: Annotated[
        Path | None, typer.Argument(metavar="[RECORDING]", help="For the virtual device.")
    ] = None,
    source: Annotated[
        Literal["flash", "sensor"] | None,
        option("--source", "Where the virtual device gets the recording. Default: flash."),
    ] = None,
    sensor: SensorOption = None,
    seconds: Annotated[
        float | None, option("--seconds S", "Stop after this long. Default: at Ctrl-C or the end.")
    ] = None,
    counters: Annotated[
        bool, option("--counters", "Also show the counters, once a second.")
    ] = False,
    reading: ReadOptions,
    json: JsonFlag = False,
) -> None:
    """Show the alarms and faults of a stand-alone device (--target soc)."""
    from ictus.boards.ports import AUTO_PORT, find_port
    from ictus.boards.soc.log import Log
    from ictus.boards.transport import VIRTUAL_PORT

    if seconds is not None and not 0 < seconds < float("inf"):
        raise InputError(f"--seconds is {seconds:g}; give a number above 0, or leave it out")
    if port != VIRTUAL_PORT and (recording or source or sensor):
        raise InputError(
            "a board takes its samples from its own sensor or flash; for a recording use "
            "--port virtual, or `ictus build --target soc --replay`"
        )
    log = Log(load_fpga_model(model) if model else None)
    if port != VIRTUAL_PORT:
        port = find_port(on_flash_pins=False) if port == AUTO_PORT else port
        notices = _from_port(port, baud, log, seconds)
    elif log.model and recording:
        from ictus.hw.soc.sensors import find_sensor
        from ictus.sim.soc.virtual import listen_virtual

        stream = reading.feed(log.model, recording).read()
        if seconds is not None:
            stream = stream.first(max(1, round(seconds * stream.rate_hz)))
        if sensor and source == "flash":
            raise InputError("--source flash takes the sensor's place; leave out --sensor")
        part = find_sensor(sensor) if sensor or source == "sensor" else None
        notices = listen_virtual(log.model, stream, log, sensor=part)
    else:
        raise InputError("--port virtual needs a MODEL and a RECORDING")

    kept = []
    with suppress(KeyboardInterrupt):
        for notice in notices:
            if counters or notice.kind != "counters":
                kept.append(notice) if json else _show(notice)
    kept += log.finish()
    if not log.messages:
        raise ToolError(
            f"no message came from {port}; check the cable, --baud, and that the target is soc"
        )
    if json:
        print_json({"port": port, **log.to_json(), "notices": [asdict(one) for one in kept]})
        return
    for notice in kept:
        _show(notice)
    print(f"{log.messages} message(s), {len(log.alarms)} alarm(s), {log.faults} fault(s)")


def _from_port(
    port: str, baud: int | None, log: "Log", seconds: float | None
) -> Iterator["Notice"]:
    from ictus.boards.soc.log import listen
    from ictus.boards.transport import open_transport
    from ictus.hw.soc.interface import BAUD

    with closing(open_transport(port, "uart", BAUD if baud is None else baud)) as wire:
        yield from listen(wire, log, seconds)


def _show(notice: "Notice") -> None:
    sample = "" if notice.sample is None else f"sample {notice.sample}"
    time = "" if notice.seconds is None else f"{notice.seconds:.3f} s"
    print(f"{sample:>17} {time:>12}  {notice.text}", flush=True)
