import re
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pytest

from ictus.errors import InputError, ToolError
from ictus.score import evaluate, store, workers
from ictus.score.baselines import Baselines
from ictus.train import preset

RECIPE = preset("paper", epochs=12, epoch_batches=8, training_window=512, learning_rate=0.03)


def outcome(study):
    return study.to_json(), [done.model for _, done in study.folds]


def test_the_number_of_workers_changes_nothing(patients):
    one, two = (evaluate(patients, Baselines(), jobs=jobs, resume=False) for jobs in (1, 2))
    assert outcome(one) == outcome(two)


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(ToolError, match="another Ictus"):
        store.perform_remotely(store.Task(Baselines(), None, {}, {}, "other code", "key"))


def test_a_scheduler_that_does_not_answer_is_a_clear_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        with pytest.raises(ToolError, match="no Dask scheduler answers"):
            next(workers.run_all("", abs, [1], scheduler=f"tcp://127.0.0.1:{port}"))
        with pytest.raises(InputError, match="expected an address"):
            next(workers.run_all("", abs, [1], scheduler=f"nonsense://127.0.0.1:{port}"))


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes, all on the loopback address."""
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    scheduler = {"scheduler_kwargs": {"dashboard": False}, "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=0, **loopback, **scheduler) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path)]
        processes = {name: subprocess.Popen([*command, "--name", name]) for name in ("a", "b")}
        try:
            local.wait_for_workers(2, timeout=120)
            yield local, processes
        finally:
            for process in processes.values():
                process.kill()
                process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_result(patients, cluster):
    local, processes = cluster
    victim = next(w for w in local.scheduler.workers.values() if w.name == "a")
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(evaluate, patients, RECIPE, scheduler=local.scheduler_address)
        while not victim.executing:
            assert not running.done(), running.result()
            time.sleep(0.02)
        processes["a"].kill()
        remote = running.result(timeout=600)
    assert [worker.name for worker in local.scheduler.workers.values()] == ["b"]
    assert outcome(remote) == outcome(evaluate(patients, RECIPE, jobs=1, resume=False))


def write_stubs(summaries, root, patients):
    """The database's own summaries and montages, over synthetic signal that ends when it may."""
    rng = np.random.default_rng(0)
    for patient in patients:
        summary = shutil.copytree(summaries / patient, root / patient) / f"{patient}-summary.txt"
        text, labels, entries = summary.read_text(), [], {}
        for block in re.split(r"(?=Channels in EDF|Channels changed|File Name)", text):
            labels = re.findall(r"Channel \d+: *(.*\S)", block) or labels
            if name := re.match(r"File Name: (\S+)", block):
                times = [*map(int, re.findall(r"Time: +(\d+) seconds", block))]
                entries[name[1]] = labels, [*zip(times[::2], times[1::2], strict=True)]
        for name in re.findall(rf"{patient}/(\S+)", (summaries / "RECORDS").read_text()):
            own, seizures = entries.get(name, (labels, []))
            seconds = 30 + max((end for _, end in seizures), default=0)
            table = rng.integers(-100, 100, (seconds, len(own), 256), np.int16)
            rhythm = rng.uniform(-500, 500, (len(own), 1)) * np.sin(np.arange(256) * np.pi / 32)
            for start, end in seizures:
                table[start:end] += rhythm.astype(np.int16)
            scale = {"physical_range": (-800, 800), "digital_range": (-2048, 2047)}
            signals = [
                edfio.EdfSignal(np.zeros(256), 256, label=x, physical_dimension="uV", **scale)
                for x in own
            ]
            head = edfio.Edf(signals).to_bytes()[: 256 * (len(own) + 1)]
            head = head[:236] + f"{seconds:<8}".encode() + head[244:]
            (root / patient / name).write_bytes(head + table.tobytes())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ictus.errors.IctusWarning")
def test_stubs_of_the_database_are_all_tested_and_a_cluster_agrees(data, cluster, tmp_path):
    root = tmp_path / "chbmit"
    write_stubs(data / "formats/chbmit", root, ["chb12", "chb17"])
    recipe = preset("wearable", epochs=12, synthetic_negatives=False, channels=["auto"])
    options = {"split": "all", "baselines": False, "resume": False}
    here = evaluate(root, recipe, **options)
    mean = here.to_json()["mean"]
    assert (mean["records"], mean["seizures"]) == (24 + 21, 43)
    assert mean["seizures_found"] >= 41  # so few epochs may lose one or two
    fold, done = here.folds[-1]
    options |= {"only": [fold.name], "scheduler": cluster[0].scheduler_address}
    ((_, there),) = evaluate(root, recipe, **options).folds
    assert there.to_bytes() == done.to_bytes()
