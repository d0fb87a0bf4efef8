"""`make figures`: runs the commands behind the manual's figures, and keeps what they print.

The commands have one home, the manual. A block of them follows a line `<!-- figures: NAME -->`, or
`<!-- figures: NAME after OTHER -->` if it needs files that OTHER writes.
"""

import hashlib
import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import typer

from ictus.errors import CheckFailed, InputError, exit_on_error

ROOT = Path(__file__).parents[2]
_BLOCK = re.compile(r"^<!-- figures: (\S+)(?: after (\S+))? -->\s*```(\w+)\n(.*?)^```", re.M | re.S)


@dataclass
class Figures:
    after: str
    commands: list[str] = field(default_factory=list)


def read_figures(root: Path) -> dict[str, Figures]:
    """Blocks of one name are joined. In a `console` block, the commands start with `$`."""
    found: dict[str, Figures] = {}
    for page in [*sorted(root.glob("*.md")), *sorted(root.glob("docs/*.md"))]:
        for name, after, kind, block in _BLOCK.findall(page.read_text(encoding="utf-8")):
            lines = re.sub(r"\\\n\s*", "", block).splitlines()
            if kind == "console":
                lines = [line[2:] for line in lines if line.startswith("$ ")]
            found.setdefault(name, Figures(after)).commands += lines
    return found


def _git(root: Path, *arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], cwd=root, text=True).strip()


def _code_digest(root: Path) -> str:
    """The pages are left out, so that copying figures into them outdates none."""
    names = _git(root, "ls-files", "-z", "--", ":!*.md", ":!docs/pictures").split("\0")
    contents = ((root / name).read_bytes() for name in names if (root / name).is_file())
    return hashlib.sha256(b"".join(contents)).hexdigest()


def _run(root: Path, commands: list[str], log: Path) -> bool:
    """`ictus` runs in a scratch folder, to keep its files out of the checkout."""
    scratch = log.parent / "files"
    scratch.mkdir(exist_ok=True)
    if not (scratch / "data").is_symlink():
        (scratch / "data").symlink_to(root / "data")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # ONLY would reach an inner `make` through the environment and through MAKEFLAGS.
    inherited = {k: v for k, v in os.environ.items() if k not in ("ONLY", "MAKEFLAGS")}
    with log.open("a", buffering=1) as output:
        for command in commands:
            print(f"  {command}", flush=True)
            print(f"\n$ {command}", file=output)
            started = time.monotonic()
            status = subprocess.call(
                ["bash", "-ec", command],
                cwd=scratch if re.search(r"\bictus ", command) else root,
                env=inherited | {"PATH": path, "COLUMNS": "200"},
                stdout=output,
                stderr=output,
            )
            print(f"[status {status}, {time.monotonic() - started:.0f} s]", file=output)
            if status:
                return False
    return True


def make_figures(root: Path, only: list[str]) -> None:
    """Skips those that today's code has made already. One that fails does not stop the rest."""
    figures, folder = read_figures(root), root / "out/figures"
    if unknown := set(only) - set(figures):
        raise InputError(f"no figures are named {min(unknown)}; choose from {', '.join(figures)}")
    folder.mkdir(parents=True, exist_ok=True)
    code, failed = _code_digest(root), []
    wanted = (name for last in only or figures for name in (figures[last].after, last) if name)
    for name in dict.fromkeys(wanted):
        after, commands = figures[name].after, figures[name].commands
        needed = figures[after].commands if after else []
        key = hashlib.sha256("\n".join([code, *needed, *commands]).encode()).hexdigest()[:16]
        done, log = folder / name, folder / f"{name}.unfinished"
        if done.exists() and done.read_bytes().startswith(key.encode()):
            print(f"{name}: already made")
            continue
        print(f"{name}:", flush=True)
        done.unlink(missing_ok=True)
        log.write_text(f"{key} at commit {_git(root, 'describe', '--always', '--dirty')}\n")
        if after not in failed and _run(root, commands, log):
            log.rename(done)
        else:
            failed.append(name)
    if failed:
        raise CheckFailed(f"{', '.join(failed)} failed; see the .unfinished files in {folder}")


def main(only: Annotated[list[str] | None, typer.Argument(help="Default: all.")] = None) -> None:
    make_figures(ROOT, only or [])


if __name__ == "__main__":
    with exit_on_error():
        typer.run(main)
