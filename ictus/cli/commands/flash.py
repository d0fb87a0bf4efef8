"""`ictus flash`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json


def command(
    *,
    build: Annotated[
        Path, typer.Argument(metavar="BUILD", help="A folder from `ictus build`, or a bitstream.")
    ],
    board: Annotated[
        str | None, option("--board NAME", "Default: the one that it was built for.")
    ] = None,
    programmer: Annotated[
        str | None,
        option("--programmer NAME", "iceprog, openFPGALoader or icesprog. Default: any found."),
    ] = None,
    image_only: Annotated[
        bool, option("--image-only", "For soc: write the patient's image alone.")
    ] = False,
    dry_run: Annotated[bool, option("--dry-run", "Show the commands, and run none.")] = False,
    json: JsonFlag = False,
) -> None:
    """Write a build to a board's flash, and verify it."""
    from ictus.boards.programming import plan_programming

    plan = plan_programming(build, board, programmer, image_only=image_only)
    verified = not dry_run and plan.run()
    if json:
        outcome = {"programmed": not dry_run, "verified": verified}
        print_json({"board": plan.board, "commands": plan.commands, **outcome})
    else:
        print(*map(shlex.join, plan.commands), sep="\n")
        if verified:
            print(f"Programmed and verified the {plan.board} board.")
        else:
            print("Nothing was run." if dry_run else f"{plan.programmer} ran, with no known error.")
    if plan.advice and not dry_run:
        print(plan.advice, file=sys.stderr)
