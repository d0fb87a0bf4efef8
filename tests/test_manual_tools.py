"""The scripts that build the manual, draw its pictures and make its figures."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ictus.errors import CheckFailed, InputError

ROOT = Path(__file__).parent.parent
PAGE = """
<!-- figures: table after model -->
```console
$ echo table \\
    >> order
not a command
```

<!-- figures: model -->
```sh
echo model >> order
echo trained
```

```sh
echo unmarked >> order
```
"""


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/tools")
    return importlib.import_module


@pytest.fixture
def project(tmp_path):
    (tmp_path / "README.md").write_text(PAGE)
    (tmp_path / "code.py").write_text("1")
    commit = "git -c user.name=test -c user.email=test@localhost commit -qm start"
    subprocess.run(f"git init -q && git add . && {commit}", shell=True, cwd=tmp_path, check=True)
    return tmp_path


def test_figures_are_made_in_order_and_again_only_for_other_code(tool, project):
    def ran(*only):
        (project / "order").write_text("")
        tool("figures").make_figures(project, list(only))
        return (project / "order").read_text().split()

    assert ran("model") == ["model"]
    assert "\ntrained\n" in (project / "out/figures/model").read_text()
    (project / "README.md").write_text(PAGE + "A new figure.")
    assert (ran(), ran()) == (["table"], [])
    (project / "code.py").write_text("2")
    assert ran("table") == ["model", "table"]
    with pytest.raises(InputError, match="choose from table, model"):
        ran("other")


def test_a_failed_command_leaves_no_figures_of_its_own_or_after_it(tool, project):
    tool("figures").make_figures(project, [])
    (project / "README.md").write_text(PAGE.replace("echo trained", "false; true"))
    with pytest.raises(CheckFailed, match="model, table failed"):
        tool("figures").make_figures(project, [])
    assert not {"model", "table"} & {path.name for path in (project / "out/figures").iterdir()}


def test_every_block_of_figures_in_the_manual_is_found(tool):
    figures = tool("figures").read_figures(ROOT)
    pages = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    marked = {line.split()[2] for line in pages.splitlines() if line.startswith("<!-- figures")}
    assert marked == figures.keys() and all(each.commands for each in figures.values())
    assert {each.after for each in figures.values()} <= {"", *figures}


@pytest.mark.slow
def test_the_timing_diagrams_can_be_drawn_from_todays_rtl(tool, paper_files):
    for draw in (tool("timing").step, tool("timing").link):
        assert len(draw(paper_files.model, paper_files.samples).axes[0].patches) > 20


@pytest.mark.slow
def test_a_broken_link_or_anchor_fails_the_site(tmp_path):
    docs = shutil.copytree(ROOT / "docs", tmp_path / "docs")
    with (docs / "boards.md").open("a") as page:
        page.write("\n[A page](nowhere.md) and [a section](training.md#nothing).\n")
    config = tmp_path / "mkdocs.yml"
    config.write_text(
        f"INHERIT: {ROOT / 'mkdocs.yml'}\nhooks: [{ROOT / 'docs/tools/hooks.py'}]\n",
    )
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", config]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode and "2 warnings" in built.stdout + built.stderr
    assert "nowhere.md" in built.stderr and "#nothing" in built.stderr
