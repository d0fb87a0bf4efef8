"""`ictus build`."""

import json as json_module
from pathlib import Path
from typing import Annotated, Any

from ictus.cli.hardware import BaudOption, BoardOption, CoresOption, TargetOption
from ictus.cli.inputs import ModelArgument, ReadOptions, load_fpga_model
from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json, print_table
from ictus.errors import InputError
from ictus.targets import find_target

_RESOURCES = ("logic_cells", "bram", "spram", "dsp")


def command(
    *,
    model: ModelArgument,
    output: Annotated[Path, option("-o --output DIR", "The folder to write to.")],
    board: BoardOption = "icebreaker",
    target: TargetOption = "link",
    cores: CoresOption = None,
    baud: BaudOption = None,
    replay: Annotated[
        Path | None,
        option("--replay RECORDING", "For soc: play this from flash, in place of the sensor."),
    ] = None,
    reading: ReadOptions,
    json: JsonFlag = False,
) -> None:
    """Build a bitstream from a checked netlist, and report its size and speed."""
    from ictus.boards.bitstream import build
    from ictus.boards.programming import BITSTREAM_FILE, IMAGE_FILE, MODEL_FILE, REPORT_FILE
    from ictus.files import check_writable, whole_folder
    from ictus.golden import model_to_json
    from ictus.hw.link.protocol import DEFAULT_BAUD
    from ictus.run.quiet import warn_of_alarms_without_eeg
    from ictus.sim.energy import estimate_energy

    check_writable(output, folder=True)
    detector = load_fpga_model(model)
    warn_of_alarms_without_eeg(detector, model)
    files: dict[str, bytes] = {}
    extra: dict[str, Any] = {}
    if find_target(target).firmware:
        from ictus.boards.soc.image import flash_image
        from ictus.hw.soc.interface import IMAGE_OFFSET

        recording = reading.feed(detector, replay).read() if replay else None
        files[IMAGE_FILE] = flash_image(detector, recording, board=board)
        extra = {"image": str((output / IMAGE_FILE).absolute()), "image_offset": IMAGE_OFFSET}
    elif replay:
        raise InputError("--replay is for --target soc")
    if baud is not None and not (find_target(target).host_link or find_target(target).firmware):
        raise InputError(f"the {target} target has no UART; leave out --baud")

    built = build(detector, board, target, cores=cores, baud=DEFAULT_BAUD if baud is None else baud)
    energy = estimate_energy(detector, target, built.cores)
    result = {**built.to_json(), **extra, "energy": energy.to_json()}
    result["bitstream"] = str((output / BITSTREAM_FILE).absolute())
    files[BITSTREAM_FILE] = built.bitstream.read_bytes()
    files[MODEL_FILE] = model_to_json(detector).encode()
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
    print(f"Netlist: equal to the golden model in {built.netlist_steps} simulated steps")
    if built.spram and find_target(target).host_link:
        print("Weights: in SPRAM, which `stream` and `classify` load after each power-up")
    print(f"Fmax: {built.fmax_mhz} MHz post-route, for a clock of {built.clock_mhz:g} MHz")
    print(f"Estimated core power: {energy}")
    print(f"  {result['energy']['formula']}\n  {result['energy']['sources']}")
    print(f"Pins: {', '.join(f'{name} {pin}' for name, pin in built.pins.items())}")
    print(f"Wrote {', '.join(str(output / name) for name in files)}")
