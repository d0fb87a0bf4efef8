import os
import random
import re
import shutil
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from ictus.errors import InputError
from ictus.exchange import export_verilog
from ictus.golden import load_model
from ictus.sim.random_models import random_model
from ictus.sim.verilate import verilator_root

pytestmark = pytest.mark.filterwarnings("ignore:the bench would pass")
needs_icarus = pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")

PASS = "steps equal the golden model's"
DESIGNS = {
    "ictus_detector": {},
    "slow": {"kind": "slope", "target": "slow"},
    "Fast_2": {"kind": "hybrid", "target": "fast"},
    "bands": {"kind": "bands", "channels": 2},
    "spikes": {"kind": "spikes", "channels": 21, "neurons": (7, 5, 3)},
    "wide": {
        "kind": "spikes",
        "channels": 9,
        "neurons": (10, 3),
        "extras": [["shift", "recurrent", "current_decay", "each decay", "start"], ["no spikes"]],
        "target": "soc",
        "steps": 14,
    },
    "spram": {"kind": "spikes", "channels": 600, "neurons": (24, 2), "steps": 6},
}
QUICK = [name for name in DESIGNS if name != "spram"]


def export(folder, kind="amplitude", target="link", name="ictus_detector", steps=100, **shape):
    model = random_model(1, kind, window=32, **shape)
    return export_verilog(model, folder, model.encoder.stimulus(steps), target, name=name)


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """Gives the folder of a design by its name, and exports each once."""

    @cache
    def folder_of(name):
        folder = tmp_path_factory.mktemp(name)
        export(folder, name=name, **DESIGNS[name])
        return folder

    return folder_of


def run(command, folder):
    return subprocess.run(
        command, shell=True, cwd=folder, capture_output=True, text=True, check=False
    )


def bench(folder, flags=""):
    """The command that the folder's own README gives."""
    (readme,) = folder.glob("*README.md")
    (command,) = (line for line in readme.read_text().splitlines() if "iverilog" in line)
    return run(command.replace("iverilog", f"iverilog {flags}"), folder)


def verilator(folder, *arguments):
    root = verilator_root()
    return subprocess.run(
        [root / "bin" / "verilator_bin", *arguments],
        cwd=folder,
        env=os.environ | {"VERILATOR_ROOT": str(root)},
        capture_output=True,
        text=True,
        check=False,
    )


def all_in_one_design(exports, folder, names):
    """The sources of a top level in which every bench runs its design, far from their folders."""
    sources, instances = ["all.v"], ""
    for name in names:
        prefix = "" if name == "ictus_detector" else f"{name}_"
        text = (exports(name) / f"{prefix}bench.v").read_text()
        (folder / f"{prefix}bench.v").write_text(text.replace("$finish;", "all.passed();"))
        sources += [f"{prefix}bench.v", str(exports(name) / f"{name}.v")]
        instances += f'  {prefix}bench #(.FOLDER("{exports(name)}")) {name}_run ();\n'
    (folder / "all.v").write_text(
        f"module all;\n  integer left = {len(names)};\n{instances}"
        "  task passed; begin left = left - 1; if (left == 0) $finish; end endtask\nendmodule\n"
    )
    return sources


@pytest.mark.slow
@needs_icarus
def test_exports_share_a_design_in_icarus_in_another_folder(exports, tmp_path):
    """As SystemVerilog, which is the harder to start."""
    sources = " ".join(all_in_one_design(exports, tmp_path, QUICK))
    done = run(f"iverilog -g2012 -o all.vvp {sources} && vvp all.vvp", tmp_path)
    assert (done.returncode, done.stderr, done.stdout.count(PASS)) == (0, "", len(QUICK))


def test_exports_and_their_benches_pass_verilators_lint_together(exports, tmp_path):
    done = verilator(
        tmp_path, "--lint-only", "--timing", *all_in_one_design(exports, tmp_path, QUICK)
    )
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
def test_exports_share_a_design_in_verilator_in_another_folder(exports, tmp_path):
    sources = all_in_one_design(exports, tmp_path, DESIGNS)
    made = verilator(tmp_path, "--main", "--cc", "--timing", "--Mdir", "made", *sources)
    assert made.returncode == 0, made.stderr
    include = verilator_root() / "include"
    runtime = [include / f"verilated{part}.cpp" for part in ("", "_threads", "_timing")]
    parts = [*runtime, *(tmp_path / "made").glob("*.cpp")]
    (tmp_path / "all.cpp").write_text("".join(f'#include "{part}"\n' for part in parts))
    flags = f"-std=c++20 -w -DVL_TIME_CONTEXT -I{include} -I{include / 'vltstd'} -pthread"
    done = run(f"g++ {flags} all.cpp -o all && ./all", tmp_path)
    assert (done.returncode, done.stdout.count(PASS)) == (0, len(DESIGNS)), done.stderr


def test_the_waivers_leave_the_users_own_code_linted(exports, tmp_path):
    design = exports("slow") / "slow.v"
    mine = "`timescale 1ns/1ps\nmodule m(input [3:0] a, output b);\nassign b = a;\nendmodule\n"
    (tmp_path / "mine.v").write_text(mine)
    (tmp_path / "joined.v").write_text(design.read_text() + mine)
    for files in ([design, "mine.v"], ["joined.v"]):
        done = verilator(tmp_path, "--lint-only", "-Wno-MULTITOP", *files)
        assert re.findall(r"%Warning-(\w+)", done.stderr) == ["WIDTHTRUNC"]
        assert "assign b = a" in done.stderr


def test_a_name_starts_every_module_and_file_and_the_default_keeps_the_released_ones(exports):
    files = sorted(path.name for path in exports("Fast_2").iterdir())
    text = "".join(path.read_text() for path in exports("Fast_2").glob("*.v"))
    modules = re.findall(r"^module \\?(\S+)", text, re.M)
    assert modules and all(each.startswith("Fast_2") for each in (*files, *modules))
    assert "(* top" not in text and 'keep_hierarchy = "yes" *)\nmodule \\Fast_2.detector ' in text
    released = "README.md bench.v ictus_detector.v samples.hex expected.hex layer0_weights.mem"
    assert all((exports("ictus_detector") / file).exists() for file in released.split())


@pytest.mark.parametrize(
    "name",
    [
        "",
        "2a",
        "a-b",
        "a b",
        "../a",
        "a$",
        "a\n",
        "é",
        "a" * 49,
        "module",
        "logic",
        "clk",
        "a_bench",
    ],
)
def test_a_name_that_would_not_compile_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="the name"):
        export(tmp_path / "out", name=name)
    assert not (tmp_path / "out").exists()


@needs_icarus
def test_the_bench_fails_on_wrong_weights_and_on_damaged_vectors(exports, tmp_path):
    folder = shutil.copytree(exports("ictus_detector"), tmp_path / "copy")
    from_files = "-Dictus_detector_MEMORY_FOLDER='\".\"'"
    assert [bench(folder, flags).stdout.count(PASS) for flags in ("", from_files)] == [1, 1]

    def first_row(text):
        return "ff" + text[text.index("\n") :]

    def weights_inline(text):
        start = text.index("layer0_weights.mem")
        return text[:start] + re.sub(r"'h\w+;", "'hff;", text[start:], count=1)

    damage = [
        ("ictus_detector.v", weights_inline, "", "FAIL"),
        ("layer0_weights.mem", first_row, "", "layer0_weights.mem is missing or changed"),
        ("layer0_weights.mem", first_row, from_files, "FAIL: (step|address)"),
        ("expected.hex", lambda text: text.rsplit("\n", 2)[0], "", "FAIL: step 99"),
        ("counters.hex", first_row, "", "FAIL: address"),
    ]
    for name, change, flags, message in damage:
        sound = (folder / name).read_text()
        (folder / name).write_text(change(sound))
        done = bench(folder, flags)
        assert done.returncode and re.search(message, done.stdout), name
        (folder / name).write_text(sound)


@needs_icarus
@pytest.mark.parametrize(
    ("name", "file"),
    [pytest.param("spram", "weights.hex", marks=pytest.mark.slow), ("wide", "membranes.hex")],
)
def test_the_bench_loads_spram_and_reads_membranes(exports, tmp_path, name, file):
    folder = shutil.copytree(exports(name), tmp_path / "copy")
    readme = (folder / f"{name}_README.md").read_text()
    assert ("Load the weights first" in readme) == (name == "spram") and f"{name}_{file}" in readme
    assert PASS in bench(folder).stdout
    damaged = folder / f"{name}_{file}"
    damaged.write_text("0\n" * len(damaged.read_text().splitlines()))
    done = bench(folder)
    assert done.returncode and "FAIL" in done.stdout


def with_random_registers(verilog, seed):
    """Each register that a clock edge sets, whether or not it has an initial value."""
    rng, modules = random.Random(seed), []
    for module in re.split(r"(?m)^(?=module )", verilog):
        for name in sorted(set(re.findall(r"(?m)^ +(\S+) +<= ", module))):
            declared = rf"(?m)^(  reg (?:signed )?(?:\[(\d+):0\] )?{re.escape(name)} ?)( = .*)?;"
            if found := re.search(declared, module):
                bits = int(found[2] or 0) + 1
                module = module.replace(found[0], f"{found[1]} = {bits}'d{rng.getrandbits(bits)};")
        modules.append(module)
    return "".join(modules)


@needs_icarus
@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_it_passes_from_random_registers_after_the_start_up(exports, tmp_path, name):
    folder = shutil.copytree(exports(name), tmp_path / "copy")
    design = folder / f"{name}.v"
    (cold,) = re.findall(r"-P\S+=1", next(folder.glob("*README.md")).read_text())
    design.write_text(with_random_registers(design.read_text(), 1))
    assert PASS in bench(folder, cold).stdout
    assert "FAIL" in bench(folder).stdout or name == "slow"


def with_output_at_zero(verilog, top, output):
    """The top module's port is cut off from what drove it."""
    start = verilog.index(f"module {top}(")
    end = verilog.index("endmodule", start)
    body = re.sub(rf"(?<![\w.\\]){output}\b(?!\$)", "cut", verilog[start:end])
    body = body.replace("cut", output, 1)
    port = r"  output (\[\d+:0\] )?cut;"
    body, ports = re.subn(port, rf"  output \1{output};\n  assign {output} = 0;", body)
    assert ports == 1
    return verilog[:start] + body + verilog[end:]


@needs_icarus
@pytest.mark.slow
@pytest.mark.filterwarnings("error:the bench would pass")
@pytest.mark.parametrize(("kind", "window"), [("wearable", 256), ("network", 64)])
def test_the_default_bench_fails_with_any_output_at_zero(tmp_path, kind, window):
    """A trained detector, which noise leaves silent, and a network whose alarm never comes."""
    model = load_model(Path(__file__).parent.parent / f"compat/8a2614f/{kind}.json")
    threshold = window + 1 if kind == "network" else 20
    model = replace(model, window=window, alarm_threshold=threshold, release_threshold=None)
    export_verilog(model, tmp_path, name="det")
    assert PASS in bench(tmp_path).stdout
    sound = (tmp_path / "det.v").read_text()
    outputs = re.findall(r"\| `(\w+)` \| out", (tmp_path / "det_README.md").read_text())
    assert len(outputs) == 7
    for output in outputs:
        (tmp_path / "det.v").write_text(with_output_at_zero(sound, "det", output))
        assert "FAIL" in bench(tmp_path).stdout, output


def test_outputs_that_nothing_could_read_are_refused(tmp_path):
    with pytest.raises(InputError, match="no bus"):
        export(tmp_path, target="slow", extras=[[], ["no spikes"]])


def test_no_text_of_the_users_reaches_the_files(tmp_path):
    model = replace(random_model(1, window=8), channels=('*/ $system("x") /*', "b", "c", "d"))
    files = export_verilog(model, tmp_path, model.encoder.stimulus(2))
    assert "ictus_detector.v" in files
    assert not any("$system" in (tmp_path / name).read_text() for name in files)
