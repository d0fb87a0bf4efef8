import json
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ictus.boards.driver import Board
from ictus.errors import ToolError
from ictus.golden import Detector, model_to_json


def test_verify_reports_steps_and_cycles(ictus, paper_files):
    result = ictus("verify", paper_files.path, paper_files.record, "--json").json
    assert (result["steps"], result["mismatches"]) == (len(paper_files.samples), 0)
    assert 0 < result["cycles_max"] < result["cycles_per_sample_max"]


def test_verify_skips_a_folders_unusable_record_but_not_a_named_one(ictus, paper_files):
    page = paper_files.record.with_name("syn01_02.edf")
    page.write_text("<html>Not found</html>")
    result = ictus("verify", paper_files.path, page.parent, "--json").json
    assert ([r["name"] for r in result["records"]], len(result["skipped"])) == (["syn01_01"], 1)
    assert ictus("verify", paper_files.path, page).status == 2


def test_verify_exits_with_1_on_a_mismatch(ictus, paper_files, monkeypatch):
    monkeypatch.setattr("ictus.sim.harness.model_image", lambda model, datapath: [])
    outcome = ictus("verify", paper_files.path, paper_files.record)
    assert (outcome.status, "syn01_01, step 0" in outcome.err) == (1, True)


@pytest.mark.parametrize("link", ["uart", "spi"])
def test_stream_gives_what_detect_gives(ictus, paper_files, tmp_path, link):
    inputs = (paper_files.path, paper_files.record)
    files = {
        name: ("-o", tmp_path / f"{name}.tsv", "--trace", tmp_path / f"{name}.npz") for name in "ab"
    }
    detected = ictus("detect", *inputs, *files["a"], "--json").json
    streamed = ictus(
        "stream", *inputs, *files["b"], "--port", "virtual", "--link", link, "--json"
    ).json
    assert (streamed["mismatches"], streamed["steps"]) == (0, len(paper_files.samples))
    assert streamed["events"] == detected["events"] != []
    assert (tmp_path / "a.tsv").read_text() == (tmp_path / "b.tsv").read_text()
    np.testing.assert_equal(*(dict(np.load(tmp_path / f"{name}.npz")) for name in "ab"))
    assert (
        streamed["hardware_sparsity"]
        == ictus("sparsity", *inputs, "--json").json["hardware_sparsity"]
    )


@pytest.mark.parametrize(
    ("stop", "status"), [(KeyboardInterrupt(), 130), (ToolError("lost it"), 3)]
)
def test_a_stopped_stream_keeps_what_came(ictus, paper_files, tmp_path, monkeypatch, stop, status):
    run, batches = Board.run, iter(range(3, -1, -1))

    def stopping(board, samples):
        if not next(batches):
            raise stop
        return run(board, samples)

    monkeypatch.setattr(Board, "run", stopping)
    trace = tmp_path / "trace.npz"
    outcome = ictus(
        "stream", paper_files.path, paper_files.record, "--port", "virtual", "--trace", trace
    )
    assert (outcome.status, "756 of 30720 steps" in outcome.err) == (status, True)
    golden = Detector(paper_files.model).run(paper_files.samples[:756])
    np.testing.assert_array_equal(np.load(trace)["count"], golden.count)


def test_a_port_that_is_not_there_is_a_tool_error(ictus, paper_files, tmp_path):
    outcome = ictus("stream", paper_files.path, paper_files.record, "--port", tmp_path / "tty")
    assert (outcome.status, "cannot open" in outcome.err) == (3, True)


def test_a_served_board_outlives_its_hosts_until_it_is_stopped(ictus, paper_files, tmp_path):
    command = [sys.executable, "-m", "ictus", "board", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            port = json.loads(server.stdout.readline())["port"]
            with Board.open(port, timeout_s=2) as board:
                board.load(paper_files.model)
                board.run(paper_files.samples[:500])
            counted = ictus("sparsity", paper_files.path, "--port", port, "--json").json
            assert (counted["counted_by"], counted["steps"]) == ("board", 500)

            other = tmp_path / "other.json"
            other.write_text(model_to_json(replace(paper_files.model, reset="zero")))
            refused = ictus("stream", other, paper_files.record, "--port", port)
            assert (refused.status, "reset subtract" in refused.err) == (2, True)

            with Board.open(port, timeout_s=2) as board:
                server.send_signal(signal.SIGTERM)
                assert server.wait(30) == 0
                with pytest.raises(ToolError, match="lost the port"):
                    board.identify()
        finally:
            server.kill()


def test_sparsity_is_by_layer_with_estimates(ictus, paper_files):
    result = ictus("sparsity", paper_files.path, paper_files.record, "--json").json
    first = result["layers"][0]
    assert (first["software_sparsity"], first["hardware_sparsity"]) == (15 / 16, 3 / 4)
    assert 0 < result["hardware_sparsity"] < result["software_sparsity"] < 1
    assert set(result["energy"]) == {"link", "fast", "slow"}
