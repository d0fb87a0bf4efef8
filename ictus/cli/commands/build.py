"""`ictus build`."""

import json as json_module
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ictus.cli.hardware import BaudOption, CoresOption, NarrowFlag, SensorOption, TargetOption
from ictus.cli.inputs import ModelArgument, ReadOptions, load_fpga_model
from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json, print_table
from ictus.errors import InputError
from ictus.targets import find_target

if TYPE_CHECKING:
    from ictus.sim.battery import Battery

_RESOURCES = ("logic_cells", "bram", "spram", "dsp")


def command(
    *,
    context: typer.Context,
    model: ModelArgument,
    output: Annotated[Path, option("-o --output DIR", "The folder to write to.")],
    board: Annotated[
        str, option("--board NAME", "icebreaker, upduino-v3 or icesugar.")
    ] = "icebreaker",
    pins: Annotated[
        Path | None,
        option("--pins FILE.pcf", "Any other board's pins. Start from a build's pins.pcf."),
    ] = None,
    target: TargetOption = "link",
    cores: CoresOption = None,
    narrow: NarrowFlag = False,
    baud: BaudOption = None,
    sensor: SensorOption = None,
    no_messages: Annotated[
        bool, option("--no-messages", "For soc: only the pins speak, so it needs no crystal.")
    ] = False,
    replay: Annotated[
        Path | None,
        option("--replay RECORDING", "For soc: play this from flash, in place of the sensor."),
    ] = None,
    reading: ReadOptions,
    json: JsonFlag = False,
) -> None:
    """Build a bitstream from a checked netlist, and report its size and speed."""
    from ictus.boards.bitstream import build
    from ictus.boards.pcf import PIN_FILE, pin_file_text
    from ictus.boards.pins import CUSTOM, find_board
    from ictus.boards.programming import BITSTREAM_FILE, IMAGE_FILE, MODEL_FILE, REPORT_FILE
    from ictus.files import check_writable, whole_folder
    from ictus.golden import model_to_json
    from ictus.hw.link.protocol import DEFAULT_BAUD
    from ictus.hw.soc.interface import IMAGE_OFFSET, NO_MESSAGES
    from ictus.hw.soc.sensors import find_sensor
    from ictus.run.quiet import warn_of_alarms_without_eeg
    from ictus.sim.energy import estimate_energy

    check_writable(output, folder=True)
    source = context.get_parameter_source("board")
    board = find_board(CUSTOM.name if pins and source and source.name == "DEFAULT" else board).name
    detector = load_fpga_model(model)
    warn_of_alarms_without_eeg(detector, model)
    files: dict[str, bytes] = {}
    extra: dict[str, Any] = {}
    record = find_target(target, cores, [detector] * narrow)
    if record.firmware:
        from ictus.boards.soc.image import flash_image

        if replay and sensor:
            raise InputError("--replay takes the sensor's place; leave out one of the two")
        recording = reading.feed(detector, replay).read() if replay else None
        files[IMAGE_FILE] = flash_image(
            detector,
            recording,
            board=board,
            sensor=find_sensor(sensor),
            widths=record.datapath.widths,
        )
        extra = {"image": str((output / IMAGE_FILE).absolute()), "image_offset": IMAGE_OFFSET}
        extra["sensor"] = None if replay else find_sensor(sensor).name.lower()
    elif replay or sensor or no_messages:
        given = "--replay" if replay else "--sensor" if sensor else "--no-messages"
        raise InputError(f"{given} is for --target soc")
    if baud is not None and no_messages:
        raise InputError("--no-messages leaves no UART; leave out --baud")
    if baud == NO_MESSAGES:
        raise InputError("a UART cannot run at 0 baud; try 115200, 1000000, 2000000 or 3000000")
    if baud is not None and not (record.host_link or record.firmware):
        raise InputError(f"the {target} target has no UART; leave out --baud")

    baud = NO_MESSAGES if no_messages else baud or DEFAULT_BAUD
    built = build(detector, board, target, cores=cores, baud=baud, pins=pins, narrow=narrow)
    energy = estimate_energy(detector, record, built.cores, find_sensor(sensor))
    if energy.device and no_messages:
        energy = replace(energy, device=energy.device.without_messages())
    result = {**built.to_json(), **extra, "energy": energy.to_json()}
    result |= {"board": board, "pin_file": str(pins.absolute()) if pins else None}
    result["bitstream"] = str((output / BITSTREAM_FILE).absolute())
    files[BITSTREAM_FILE] = built.bitstream.read_bytes()
    files[MODEL_FILE] = model_to_json(detector).encode()
    # Unchanged, so that a build may be made again from the pin file in its own folder.
    files[PIN_FILE] = pins.read_bytes() if pins else pin_file_text(built.pins).encode()
    files[REPORT_FILE] = json_module.dumps(result, indent=2).encode()
    with whole_folder(output) as folder:
        for name, content in files.items():
            (folder / name).write_bytes(content)

    if json:
        print_json(result)
        return
    blocks = {**built.blocks, "total": result}
    rows = [(name, *(block[kind] for kind in _RESOURCES)) for name, block in blocks.items()]
    print_table(rows, ("block", "logic cells", "BRAM", "SPRAM", "DSP"), f"{target} on {board}")
    for number, widths in enumerate(built.widths):
        print(f"Layer {number}: {widths}")
    print(f"Netlist: equal to the golden model in {built.netlist_steps} simulated steps")
    if built.spram and record.host_link:
        print("Weights: in SPRAM, which `stream` and `classify` load after each power-up")
    print(f"Fmax: {built.fmax_mhz} MHz post-route, for a clock of {built.clock_mhz:g} MHz")
    print(f"Estimated core power: {energy}")
    print(f"  {result['energy']['formula']}\n  {result['energy']['sources']}")
    if energy.device:
        _print_device(energy.device)
    print(f"Pins: {', '.join(f'{name} {pin}' for name, pin in built.pins.items())}")
    print(f"Wrote {', '.join(str(output / name) for name in files)}")


def _print_device(device: "Battery") -> None:
    rows = [(name, f"{x.low_mw:.3f}", f"{x.high_mw:.3f}") for name, x in device.parts.items()]
    print_table(rows, ("part", "low (mW)", "high (mW)"), "Estimated for the whole device")
    print(f"On a CR2032: {device}. A development board draws far more.")
    if "crystal" in device.parts:
        print(f"With --no-messages, and so no crystal: {device.without_messages()}")
