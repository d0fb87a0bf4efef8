"""`ictus board`."""

import contextlib
import json as json_module
import signal
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from ictus.cli.hardware import NarrowFlag, TargetOption, WireOptions
from ictus.cli.inputs import load_fpga_model
from ictus.cli.options import option
from ictus.cli.output import JsonFlag
from ictus.errors import InputError


def command(
    *,
    model: Annotated[
        Path | None,
        typer.Argument(
            metavar="[MODEL]",
            help="The model that it starts with. Default: an empty 64-8-1 network.",
        ),
    ] = None,
    wire: WireOptions,
    target: TargetOption = "link",
    narrow: NarrowFlag = False,
    drop: Annotated[float, option("--drop P", "The chance that a byte is lost.")] = 0,
    flip: Annotated[float, option("--flip P", "... has a bit flipped.")] = 0,
    insert: Annotated[float, option("--insert P", "... follows a stray one.")] = 0,
    stall: Annotated[float, option("--stall P", "... stalls the wire for 0.3 s.")] = 0,
    seed: Annotated[int, option("--seed N", "Seeds the faults.")] = 0,
    json: JsonFlag = False,
) -> None:
    """Serve a simulated board on a pseudo-terminal, until Ctrl-C."""
    from ictus.hw.link.protocol import DEFAULT_BAUD
    from ictus.sim.faults import Faults
    from ictus.sim.virtual import VirtualBoard, empty_model, serve

    if narrow and not model:
        raise InputError("--narrow needs the MODEL to size the layers to")
    board = VirtualBoard(
        load_fpga_model(model) if model else empty_model(),
        target,
        baud=DEFAULT_BAUD if wire.baud is None else wire.baud,
        loaded=model is not None,
        faults=Faults(drop, flip, insert, stall, seed=seed),
        narrow=narrow,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), serve(board, wire.link) as port:
        # One line, since its reader cannot wait for the end of the output.
        print(json_module.dumps({"port": port, "link": wire.link}) if json else port, flush=True)
        print(f"A simulated board is on {port}, by {wire.link}. Ctrl-C stops it.", file=sys.stderr)
        while True:
            time.sleep(1)
