"""What was released keeps working: flags, JSON keys, signatures, and the files that it wrote.

Each folder was written by the commit of its name, from the synthetic EEG below. To add a release,
run this file with the release's interpreter, and the new folder as its argument.
"""

import contextlib
import dataclasses
import hashlib
import importlib
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import edfio
import numpy as np
import pytest
import typer

import ictus
from ictus.boards.soc.image import flash_image, sensor_image
from ictus.cli.main import main, make_app
from ictus.golden import load_model
from ictus.hw.link.protocol import Identity
from ictus.hw.soc.sensors import ADS1294, ADS1299

pytestmark = pytest.mark.snapshot
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/api.json"))
PRESETS = ("paper", "slope", "hybrid", "wearable")
SENSOR_IMAGES = {"sensor.bin": (2, ADS1299), "ads1294.bin": (3, ADS1294)}
"""Each with its format version."""
QUICK = "--set epochs=30 --set training_window=256 --set window=512"
COMMANDS = {
    "inspect": "inspect eeg/p1_1.edf",
    "inspect folder": "inspect eeg",
    "train": f"train eeg -o new.json --hold-out p1_3 {QUICK}",
    "detect": "detect paper.json eeg/p1_3.edf",
    "verify": "verify paper.json eeg/p1_3.edf",
    "sparsity": "sparsity paper.json eeg/p1_3.edf",
    "stream": "stream paper.json eeg/p1_3.edf --port virtual",
    "export": "export paper.json -o verilog",
    "export nir": "export paper.json -o again.nir",
    "import": "import again.nir -o imported.json",
    "evaluate": f"evaluate eeg -j 1 {QUICK}",
    "classify": "classify network.json trials.npz",
    "detect reference": "detect cnn.safetensors eeg/p1_3.edf",
}
SLOW_COMMANDS = {
    "train reference": "train eeg -o new.safetensors --model cnn-1d --set steps=5",
    "export onnx": "export cnn.safetensors -o cnn.onnx",
    "sweep": f"sweep eeg --hidden 4 --no-hardware -j 1 {QUICK}",
    "compare": "compare eeg --detectors baselines,cnn-1d --set steps=5 -j 1",
    "build": "build paper.json -o built",
    "flash": "flash built --dry-run --programmer iceprog",
    "targets": "targets paper.json --target link",
    "monitor": "monitor paper.json eeg/p1_3.edf --port virtual --seconds 2",
    "demo": f"demo eeg -o demo {QUICK}",
    "bench": "bench golden --quick",
    "score": "score wearable.json eeg/p1_3.edf -j 1",
    "tune": "tune wearable.json eeg",
    "live": "live wearable.json --source eeg/p1_3.edf --seconds 2",
    "selftest": "selftest paper.json --port virtual",
}


def write_eeg(folder):
    """Three minutes of noise, each with 15 s of a large 4 Hz triangle wave."""
    folder.mkdir()
    triangle = np.abs(np.arange(15 * 256) % 64 - 32) * 40 - 640
    for number in (1, 2, 3):
        counts = np.random.RandomState(number).randint(-60, 61, (4, 60 * 256))
        counts[:, 30 * 256 : 45 * 256] += triangle
        limits = {"physical_range": (-16384, 16383.5), "digital_range": (-32768, 32767)}
        signals = [
            edfio.EdfSignal(row / 2, 256, label=label, physical_dimension="uV", **limits)
            for row, label in zip(counts, ("F7-T7", "T7-P7", "F8-T8", "T8-P8"), strict=True)
        ]
        marks = [edfio.EdfAnnotation(30, 15, "seizure")]
        edfio.Edf(signals, annotations=marks).write(folder / f"p1_{number}.edf")


def write_trials():
    np.savez("trials.npz", x=np.random.RandomState(0).rand(30, 4, 12) < 0.3, y=np.arange(4) % 3)


def write_graph():
    """A recurrent layer with a synaptic current, which needs version 2 of the model file."""
    import nir

    rng, each = np.random.RandomState(0), np.ones(3)
    nodes = {
        "input": nir.Input({"input": np.array([12])}),
        "dense": nir.Linear(rng.normal(0.1, 0.3, (3, 12))),
        "neurons": nir.CubaLIF(0.002 * each, 0.01 * each, 10 * each, 0 * each, each, w_in=2 * each),
        "loop": nir.Linear(rng.normal(0, 0.3, (3, 3))),
        "output": nir.Output({"output": np.array([3])}),
    }
    line = [("input", "dense"), ("dense", "neurons"), ("neurons", "output")]
    nir.write("graph.nir", nir.NIRGraph(nodes, [*line, ("neurons", "loop"), ("loop", "neurons")]))


def run(line):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), pytest.raises(SystemExit) as stop:
        main([*line.split(), "--json"])
    assert not stop.value.code, line
    return json.loads(printed.getvalue())


def keys_of(value, place=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, f"{place}[]")}
    if not isinstance(value, dict):
        return set()
    return {
        key
        for name, item in value.items()
        for key in (f"{place}.{name}", *keys_of(item, f"{place}.{name}"))
    }


def flags():
    def described(parameter):
        default = getattr(parameter.default, "value", parameter.default)
        is_option = parameter.param_type_name == "option"
        shown, _ = parameter.get_help_record(typer.Context(app))
        return {
            "names": [*parameter.opts, *parameter.secondary_opts] if is_option else [],
            "required": parameter.required,
            "many": parameter.multiple or parameter.nargs == -1,
            "flag": getattr(parameter, "is_flag", False),
            "default": default if default is None else str(default),
            "choices": re.findall(r"(?<=[\[<|])[\w-]+(?=[\]>|])", shown) if "|" in shown else [],
        }

    app = typer.main.get_command(make_app())
    return {name: list(map(described, command.params)) for name, command in app.commands.items()}


def parameters_of(function):
    def shown(default):
        return re.sub(r" at 0x\w+", "", repr(default))

    return [
        [p.name, p.kind.name, None if p.default is p.empty else shown(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public_api(rows):
    """Each name, and each public member of a class, with its parameters if it can be called."""
    found = {}
    for module, names in rows.items():
        for name in names:
            thing = getattr(importlib.import_module(module), name)
            own = inspect.isfunction(thing) or inspect.isclass(thing)
            is_error = inspect.isclass(thing) and issubclass(thing, BaseException)
            found[f"{module}:{name}"] = parameters_of(thing) if own and not is_error else None
            if not inspect.isclass(thing):
                continue
            ours = [base for base in thing.__mro__ if base.__module__.startswith("ictus")]
            members = {member for base in ours for member in vars(base)}
            if dataclasses.is_dataclass(thing):
                members |= {field.name for field in dataclasses.fields(thing)}
            for member in sorted(m for m in members if not m.startswith(("_", "model_"))):
                value = getattr(thing, member, None)
                callable_ = inspect.isfunction(value) or inspect.ismethod(value)
                found[f"{module}:{name}.{member}"] = parameters_of(value) if callable_ else None
    return found


def results():
    """What the stored files give on the last record."""
    found = {}
    for name in (name for name in PRESETS if Path(f"{name}.json").exists()):
        events = run(f"detect {name}.json eeg/p1_3.edf --trace trace.npz")["events"]
        trace = np.load("trace.npz")
        content = b"".join(trace[key].tobytes() for key in ("spike", "count", "alarm"))
        found[name] = {
            "events": events,
            "trace": hashlib.sha256(content).hexdigest(),
            "identity": Identity.of(load_model(f"{name}.json")).pack().hex(),
        }
    if Path("network.json").exists():
        found["network"] = {"counts": run(COMMANDS["classify"])["counts"]}
    events = run("detect cnn.safetensors eeg/p1_3.edf --trace trace.npz")["events"]
    chances = np.load("trace.npz")["window_probability"][::4, 1]
    return found | {"cnn": {"events": events, "chances": chances.round(5).tolist()}}


def training_platform():
    """What the last bits of a training depend on."""
    import llvmlite.binding

    versions = (f"{each} {metadata.version(each)}" for each in ("numpy", "numba", "torch"))
    return ", ".join([llvmlite.binding.get_host_cpu_name(), *versions])


def stored(name):
    return json.loads(Path(f"{name}.json").read_text())


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def folder(request, tmp_path_factory):
    folder = shutil.copytree(request.param, tmp_path_factory.mktemp("released") / "files")
    write_eeg(folder / "eeg")
    return folder


@pytest.fixture(autouse=True)
def there(folder, monkeypatch):
    monkeypatch.chdir(folder)
    write_trials()


def test_every_flag_and_argument_is_still_taken():
    now = flags()
    for command, before in stored("flags").items():
        check_flags(command, before, now[command])


def check_flags(command, before, now):
    arguments = [[p for p in side if not p["names"]] for side in (before, now)]
    options = {name: p for p in now for name in p["names"]}
    assert len(arguments[1]) >= len(arguments[0])
    pairs = [*zip(*arguments, strict=False)]
    pairs += [(old, options[name]) for old in before for name in old["names"]]
    for old, new in pairs:
        assert set(old["choices"]) <= set(new["choices"]) or not new["choices"]
        assert new["required"] <= old["required"] and new["many"] >= old["many"]
        assert new["flag"] == old["flag"]
        if (command, old["default"]) != ("fetch", "chbmit"):  # now the database's own name
            assert old["required"] or new["default"] == old["default"], old["names"]
    assert sum(p["required"] for p in now) <= sum(p["required"] for p in before)


def test_every_public_name_is_still_called_the_same_way():
    before, rows = stored("api"), {}
    for name in before:
        module, _, top = name.partition(":")
        rows.setdefault(module, set()).add(top.partition(".")[0])
    now = public_api(rows)
    assert not before.keys() - now.keys()
    for name, old in before.items():
        if old is None:
            continue
        new = {parameter[0]: parameter for parameter in now[name]}
        for place, parameter in enumerate(old):
            assert new.pop(parameter[0], None) == parameter, name
            assert parameter[1] != "POSITIONAL_OR_KEYWORD" or now[name][place] == parameter, name
        assert all(default or "VAR" in kind for _, kind, default in new.values()), name


@pytest.mark.parametrize(
    "name", [*COMMANDS, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW_COMMANDS)]
)
def test_every_json_key_is_still_there(name):
    lines = COMMANDS | SLOW_COMMANDS
    if name not in stored("keys"):
        pytest.skip("that release stored no keys of this command")
    if first := {"flash": "build", "import": "export nir"}.get(name):
        run(lines[first])
    assert not set(stored("keys")[name]) - keys_of(run(lines[name]))


def test_stored_models_give_the_same_results_and_suit_the_same_boards():
    before, now = stored("results"), results()
    assert all(found.get("events") or np.any(found["counts"]) for found in before.values())
    assert now["cnn"].pop("chances") == pytest.approx(before["cnn"].pop("chances"), abs=1e-4)
    assert now == before


@pytest.mark.slow
def test_a_stored_flash_image_boots_and_gives_the_golden_models_answers():
    from ictus.boards.soc.messages import MessageReader
    from ictus.eeg import read_recording
    from ictus.golden import Detector
    from ictus.sim.soc.device import Device, compile_soc

    model = flashed()
    samples = replayed(read_recording("eeg/p1_3.edf"), model).samples
    device = Device(compile_soc(model), Path("image.bin").read_bytes())
    device.run(10, len(samples))
    wakings = device.take_wakings()
    steps, golden = wakings[wakings["steps"] > 0], Detector(model).run(samples)
    assert np.ptp(golden.count)
    np.testing.assert_array_equal(steps["count"], golden.count)
    np.testing.assert_array_equal(steps["alarm_pin"], golden.alarm)
    assert not any(message.faults for message in MessageReader().feed(device.take_uart()))


@pytest.mark.parametrize("name", SENSOR_IMAGES)
def test_a_stored_sensor_image_is_the_one_that_todays_firmware_gets(name):
    version, sensor = SENSOR_IMAGES[name]
    if not Path(name).exists():
        pytest.skip(f"that release had no version {version}")
    image = Path(name).read_bytes()
    assert image[4] == version and image == sensor_image(flashed(), sensor)


@pytest.mark.parametrize("name", ["paper", "slope", "hybrid"])
def test_the_first_presets_train_as_they_did(name):
    then, now = Path("trained-with.txt").read_text().strip(), training_platform()
    if now != then:
        pytest.skip(f"the stored models were trained with {then}, and this is {now}")
    run(f"train eeg -o new.json --preset {name} --hold-out p1_3 {QUICK}")
    assert load_model("new.json") == load_model(f"{name}.json")


def flashed():
    """The model of the stored images."""
    return load_model("wearable.json" if Path("wearable.json").exists() else "slope.json")


def replayed(recording, model):
    stream = recording.stream(model.channels, model.sample_rate_hz, model.microvolts_per_count)
    return dataclasses.replace(stream, samples=stream.samples[31 * 256 :][:600], seizures=None)


def write_release(target):
    from ictus.eeg import read_recording

    manual = (Path(ictus.__file__).parents[1] / "docs/python-api.md").read_text()
    rows = re.findall(r"^\| `(ictus\S*)` \| (.*) \|", manual, re.M)
    target.mkdir()
    (target / "trained-with.txt").write_text(f"{training_platform()}\n")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_eeg(Path("eeg"))
        for name in PRESETS:
            run(f"train eeg -o {name}.json --preset {name} --hold-out p1_3 {QUICK}")
        small = "--set widths=4,4,4 --set steps=150"
        run(f"train eeg -o cnn.safetensors --model cnn-1d --hold-out p1_3 {small}")
        write_graph(), write_trials()
        run("import graph.nir -o network.json --dt 0.001")
        model = flashed()
        stream = replayed(read_recording("eeg/p1_3.edf"), model)
        Path("image.bin").write_bytes(flash_image(model, stream))
        for name, (_, sensor) in SENSOR_IMAGES.items():
            Path(name).write_bytes(sensor_image(model, sensor))
        for name in (
            *(f"{p}.json" for p in PRESETS),
            "network.json",
            "cnn.safetensors",
            "image.bin",
            *SENSOR_IMAGES,
        ):
            shutil.copy(name, target)
        commands = (COMMANDS | SLOW_COMMANDS).items()
        facts = {
            "flags": flags(),
            "api": public_api({module: re.findall(r"`(\w+)`", names) for module, names in rows}),
            "keys": {name: sorted(keys_of(run(line))) for name, line in commands},
            "results": results(),
        }
    for name, content in facts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (target / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write_release(Path(sys.argv[1]).absolute())
