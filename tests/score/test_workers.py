import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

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
            next(workers.run_on_cluster(abs, [1], f"tcp://127.0.0.1:{port}"))
        with pytest.raises(InputError, match="expected an address"):
            next(workers.run_on_cluster(abs, [1], f"nonsense://127.0.0.1:{port}"))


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
