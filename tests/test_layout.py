"""Imports run one way."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAPPED = ("golden", "quant", "hw", "firmware", "boards", "sim")


def imports():
    """Pairs of our module and a name that it imports, wherever in the file that happens."""
    for folder in ("ictus", *MAPPED):
        for path in (ROOT / folder).rglob("*.py"):
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("ictus.")
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import):
                    yield from ((module, alias.name) for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    assert not node.level, f"{module} has a relative import"
                    yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


IMPORTS = list(imports())


def within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def importers(*packages):
    return {module.partition(".")[0] for module, name in IMPORTS if within(name, *packages)}


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        ("golden", ["golden", "errors", "jit"]),
        ("hw", ["hw", "errors", "golden.layer", "golden.model", "golden.widths"]),
    ],
)
def test_the_lower_layers_import_little(package, allowed):
    ours = {name for module, name in IMPORTS if within(module, package) and within(name, "ictus")}
    assert ours
    assert not {name for name in ours if not within(name.removeprefix("ictus."), *allowed)}


def test_the_rtl_never_calls_a_golden_encoder():
    calls = re.compile(r"\.(encode|encode_fast|values)\([^)]")
    assert not [path for path in (ROOT / "hw").rglob("*.py") if calls.search(path.read_text())]


def test_the_folders_imports_have_no_cycle():
    needs = {}
    for module, name in IMPORTS:
        if within(name, "ictus"):
            needs.setdefault(module.partition(".")[0], set()).add(name.split(".")[1])
    order = list(TopologicalSorter({k: v - {k} for k, v in needs.items()}).static_order())
    assert order.index("golden") < order.index("run") < order.index("sim") < order.index("cli")


def test_reading_eeg_knows_nothing_of_detectors():
    assert "eeg" not in importers("ictus.golden", "ictus.run", "ictus.hw")


def test_only_benches_and_proofs_import_random_models():
    users = {module for module, name in IMPORTS if within(name, "ictus.sim.random_models")}
    checks = (
        "sim.benches",
        "sim.formal",
        "sim.mutation",
        "sim.random_networks",
    )
    assert users and all(within(user, *checks) for user in users)


def test_only_the_learning_side_and_the_snntorch_importer_import_torch():
    assert importers("torch", "snntorch") == {"train", "zoo", "bench", "exchange"}
    script = "import sys, ictus.exchange; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_nothing_imports_the_command_line_or_a_folder_by_its_bare_name():
    assert importers("ictus.cli") == {"cli", "__main__"}
    assert not importers(*MAPPED)


def test_the_fpga_flow_does_not_depend_on_the_reference_models():
    assert not importers("ictus.zoo") & {*MAPPED, "train", "eeg", "exchange"}


def test_help_imports_nothing_heavy():
    script = "import sys; from ictus.cli.main import make_app; make_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in loaded
    assert not {"numpy", "torch", "amaranth", "pydantic", "rich.console"} & set(loaded)
