"""An encoder from outside the product, written as CONTRIBUTING.md says, and nothing else."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from amaranth import signed
from amaranth.lib import stream
from pydantic import Field

from ictus.boards.driver import Board
from ictus.eeg import DEFAULT_CHANNELS, find_records
from ictus.eeg.synthetic import write_patient
from ictus.errors import InputError
from ictus.exchange import export_verilog
from ictus.golden import model_from_json, model_to_json
from ictus.golden.encoders import ENCODERS, register
from ictus.golden.encoders.levels import LevelEncoder
from ictus.golden.model import blank_model
from ictus.hw.encoders.levels import LevelSlot
from ictus.hw.image import model_digest
from ictus.sim.verify import verify
from ictus.sim.virtual import VirtualBoard
from ictus.train import preset, train


class CoarseEncoder(LevelEncoder):
    """The level of each sample, halved `steps` times."""

    kind = "coarse"

    steps: Annotated[int, Field(ge=1, le=8)]

    def values(self, samples, state):
        return samples.astype(np.int32, order="C") >> self.steps


class Slot(LevelSlot):
    def elaborate(self, platform):
        m = self.new_module()
        halved = stream.Signature(signed(16)).create()
        m.d.comb += [
            halved.payload.eq(self.i.payload >> self.encoder.steps),
            halved.valid.eq(self.i.valid),
            self.i.ready.eq(halved.ready),
        ]
        self.search(m, halved)
        return m


def calibrate(spans, recipe, rate_hz):
    signal = np.concatenate([span.samples for span in spans]) >> 2
    edges = np.quantile(signal, np.linspace(0.005, 0.995, recipe.levels - 1), axis=0)
    return CoarseEncoder(steps=2, edges=edges.T.astype(int).tolist())


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    register(CoarseEncoder)
    folder = write_patient(tmp_path_factory.mktemp("eeg"), records=1, duration_s=180)
    eeg = find_records(folder).records[0].open().stream(DEFAULT_CHANNELS)
    recipe = preset("slope", encoder="coarse", epochs=20, window=256)
    model = model_from_json(model_to_json(train([eeg], recipe).model))
    yield model, replace(model, encoder=model.encoder.model_copy(update={"steps": 3})), eeg
    del ENCODERS["coarse"]


def test_each_value_of_the_field_gets_its_own_digest_and_simulator(trained):
    model, other, eeg = trained
    assert model_digest(model) != model_digest(other)
    assert blank_model(model).encoder.steps == 2
    for each in (model, other):
        result = verify(each, [eeg])
        assert (result.steps, result.mismatches) == (len(eeg.samples), 0)


def test_a_board_built_for_one_value_refuses_the_other(trained):
    model, other, _ = trained
    with Board(VirtualBoard(model, loaded=False)) as board:
        board.load(model)
        with pytest.raises(InputError, match="steps 3"):
            board.load(other)


def test_it_is_exported_as_verilog(trained, tmp_path):
    assert "ictus_detector.v" in export_verilog(trained[0], tmp_path)
    if not shutil.which("iverilog"):
        pytest.skip("the exported bench needs Icarus Verilog")
    subprocess.run(["iverilog", "-g2005", "bench.v", "ictus_detector.v"], cwd=tmp_path, check=True)
    assert "PASS" in subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True)


def test_a_kind_that_is_taken_or_too_long_for_a_board_is_refused():
    for kind in ("slope", "thirteen_long"):
        with pytest.raises(InputError, match=kind):
            register(type("Other", (), {"kind": kind}))


@pytest.mark.slow
def test_the_walk_through_of_another_neuron_on_a_copy_with_narrower_membranes(tmp_path):
    root, copy = Path(__file__).parents[1], tmp_path / "ictus"
    shutil.copytree(root / "ictus", copy)
    for folder in ("golden", "quant", "hw", "firmware", "boards", "sim"):
        shutil.copytree(root / folder, copy / folder)
    recording = min(write_patient(tmp_path, records=1, duration_s=120).glob("*.edf"))
    model = root / "tests/compat/83b4bbe/paper.json"

    def edit(file, old, new):
        text = (copy / file).read_text()
        assert text.count(old) == 1
        (copy / file).write_text(text.replace(old, new))

    def verify_copy():
        command = [sys.executable, "-m", "ictus", "verify", model, recording]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    edits = re.findall(r"--- (\S+)\n +-(.*)\n +\+(.*)", (root / "CONTRIBUTING.md").read_text())
    assert len(edits) == 3
    edit("golden/widths.py", "MEMBRANE_BITS = 16", "MEMBRANE_BITS = 12")
    edit(*edits[0])
    assert re.findall(r"^(.*?)  .*differs", verify_copy().stderr, re.M)[0] == "after the leak"
    for change in edits[1:]:
        edit(*change)
    assert " 0 mismatches in 30720 steps" in verify_copy().stdout
