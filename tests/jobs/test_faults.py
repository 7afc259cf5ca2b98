"""Every fault ends, after a resume if need be, in the clean run's graph."""

import itertools
import json
import os
import resource
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import distributed
import numpy as np
import pytest
from support import CHUNGLU, chunglu, pareto, snapshot, wait_for

import chunglu_dask as cl
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.jobs import graph_tables
from chunglu_dask.jobs.tables import _PartWriter
from chunglu_dask.storage import stage

SOURCE = ["--nodes", "200k", "--mean-degree", "100", "--exponent", "2.5", "--seed", "1"]


@pytest.fixture(scope="module")
def graph():
    return cl.ChungLu(cl.power_law(200_000, exponent=2.5, mean_degree=100), seed=1)


def assert_clean(dataset, graph):
    assert dataset.fingerprint == graph.summarize().fingerprint
    assert dataset.verify().problems == []


def receipts(out):
    return list(out.glob("incomplete/run-*/edges-*.json"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143), (signal.SIGINT, 130)]
)
def test_a_signalled_run_resumes(graph, tmp_path, number, status):
    command = [*CHUNGLU, "generate", tmp_path / "out", *SOURCE, "--partitions", "300"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: len(receipts(tmp_path / "out")) > 5)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert os.listdir(tmp_path / "out") == ["incomplete"]
    dataset = graph.to_parquet(tmp_path / "out")
    assert dataset.resumed_partitions >= 5
    assert_clean(dataset, graph)


def test_a_run_whose_files_cannot_grow_resumes(graph, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))

    options = ["--partitions", "6", "--scheme", "naive"]
    result = chunglu("generate", tmp_path / "out", *SOURCE, *options, status=1, preexec_fn=limit)
    assert "File too large" in result.stderr
    assert not list(tmp_path.glob("out/**/tmp-*"))
    assert_clean(graph.to_parquet(tmp_path / "out"), graph)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["nothing", "another graph", "a damaged dataset"])
def test_a_run_may_stop_before_any_rename_or_removal(start, tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    graph = cl.ChungLu(pareto(200), seed=1)
    fingerprint, replacing = graph.summarize().fingerprint, start == "another graph"
    for last in itertools.count():
        out, calls = tmp_path / str(last), itertools.count()
        if start != "nothing":
            graph.with_seed(1 + replacing).to_parquet(out, partitions=2 + replacing)
        if start == "a damaged dataset":
            (out / "edges/part-00001.parquet").write_bytes(b"")

        def fragile(function, calls=calls, last=last):
            def call(*args, **options):
                if next(calls) >= last:  # and all later ones: a killed process clears nothing up
                    raise Killed
                return function(*args, **options)

            return call

        with monkeypatch.context() as patch, dask.config.set({"chunglu.workers": 1}):
            for name in ("replace", "remove", "rmdir", "mkdir"):
                patch.setattr(os, name, fragile(getattr(os, name)))
            try:
                graph.to_parquet(out, overwrite=replacing, partitions=2)
                break
            except Killed:
                pass
        if start == "a damaged dataset":
            assert cl.open_dataset(out).fingerprint == fingerprint
        if start == "nothing" and (out / "edges").exists():
            assert len(os.listdir(out / "edges")) == 2
        dataset = graph.to_parquet(out, overwrite=replacing, partitions=2)
        assert (dataset.fingerprint, dataset.verify().problems) == (fingerprint, [])
        assert sorted(os.listdir(out)) == ["edges", "manifest.json", "vertices"]
    assert last > (5 if start == "a damaged dataset" else 10)


@pytest.mark.parametrize("fault", ["a full disk", "other edges"])
def test_a_repair_that_fails_leaves_the_dataset_open(fault, tmp_path, monkeypatch):
    graph = cl.ChungLu(pareto(200), seed=1)
    graph.to_parquet(tmp_path, partitions=3)
    (tmp_path / "edges/part-00001.parquet").unlink()
    before, once = snapshot(tmp_path), graph_tables.write_partition

    def faulty(*args):
        assert cl.open_dataset(tmp_path).seed == 1
        if fault == "a full disk":
            raise OSError(28, "No space left on device")
        return once(graph.with_seed(2)._model.sampler(LocalRunner()), *args[1:])

    with monkeypatch.context() as patch:
        patch.setattr(graph_tables, "write_partition", faulty)
        with pytest.raises(cl.RunError, match=r"No space left|has the fingerprint"):
            graph.to_parquet(tmp_path)
    assert before.items() <= snapshot(tmp_path).items()
    (problem,) = cl.open_dataset(tmp_path).verify().problems
    assert problem.startswith("edges/part-00001.parquet")
    assert_clean(graph.to_parquet(tmp_path), graph)


def test_a_repair_in_other_bytes_is_recorded(tmp_path):
    graph = cl.ChungLu(pareto(200), seed=1)
    manifest = graph.to_parquet(tmp_path, partitions=3).manifest
    manifest["files"][1]["checksum"] = "that of another release's file"
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert graph.to_parquet(tmp_path).resumed_partitions == 2
    assert_clean(cl.open_dataset(tmp_path), graph)


def test_a_task_may_run_twice_at_once(graph, tmp_path, monkeypatch):
    once = _PartWriter.__call__

    def twice(*args):
        with ThreadPoolExecutor(2) as pool:
            _, second = pool.map(lambda _: once(*args), range(2))
        return second

    monkeypatch.setattr(_PartWriter, "__call__", twice)
    assert_clean(graph.to_parquet(tmp_path / "out", partitions=4), graph)


def test_a_second_run_is_kept_out_and_a_stale_task_cannot_write(graph, tmp_path, monkeypatch):
    once, begun, release, tasks = (
        _PartWriter.__call__,
        threading.Event(),
        threading.Event(),
        [],
    )

    def held(*args):
        tasks.append(args)
        begun.set()
        release.wait()
        return once(*args)

    with monkeypatch.context() as patch, ThreadPoolExecutor(1) as pool:
        patch.setattr(_PartWriter, "__call__", held)
        first = pool.submit(graph.to_parquet, tmp_path / "out", partitions=2)
        begun.wait(60)
        try:
            with pytest.raises(cl.RunError, match="Another run is writing"):
                graph.with_seed(2).to_parquet(tmp_path / "out", overwrite=True)
        finally:
            release.set()
        assert_clean(first.result(), graph)
    other = cl.ChungLu(pareto(100)).to_parquet(tmp_path / "out", overwrite=True)
    with pytest.raises(cl.RunError, match="finished or replaced"):
        once(*tasks[0])
    assert other.verify().problems == []


@pytest.mark.slow
def test_a_run_carries_on_when_a_worker_is_killed(graph, tmp_path, client):
    victim = next(iter(client.run(os.getpid).values()))
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(graph.to_parquet, tmp_path / "out", client=client, partitions=200)
        wait_for(lambda: len(receipts(tmp_path / "out")) > 10)
        os.kill(victim, signal.SIGKILL)
        assert_clean(run.result(), graph)
    wait_for(lambda: len(client.nthreads()) == 2)
    assert victim not in client.run(os.getpid).values()


def test_a_worker_with_another_version_is_named(graph, client):
    def pretend(version):
        import chunglu_dask.versions

        chunglu_dask.versions.__version__ = version

    odd = max(client.nthreads())
    client.run(pretend, "0.0.1", workers=[odd])
    try:
        with pytest.raises(cl.RunError, match=f"Worker {odd} has chunglu-dask 0.0.1"):
            graph.summarize(client=client)
    finally:
        client.run(pretend, cl.__version__)


@pytest.mark.skipif(not os.path.exists("/proc/self/cwd"), reason="needs Linux")
def test_a_worker_that_sees_other_files_is_named(graph, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # which makes /proc/self/cwd a different folder for the workers
    with pytest.raises(
        cl.RunError, match=r"Worker tcp:.* does not see the same /proc/self/cwd/out"
    ):
        graph.to_parquet("/proc/self/cwd/out", client=client)
    assert os.listdir(tmp_path) == []
    np.save(tmp_path / "w.npy", pareto(100))
    with (
        dask.config.set({"chunglu.scratch_dir": "/proc/self/cwd"}),
        pytest.raises(cl.RunError, match=r"does not see the scratch file.*--scratch-dir"),
    ):
        cl.ChungLu(cl.read_degrees(tmp_path / "w.npy")).summarize(client=client)


def test_a_cluster_with_no_workers_times_out(graph):
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster),
        dask.config.set({"chunglu.timeout": "200ms"}),
        pytest.raises(cl.RunError, match="no workers"),
    ):
        graph.summarize()


@pytest.mark.slow
def test_scratch_left_by_a_killed_run_is_removed_by_the_next(tmp_path):
    np.save(tmp_path / "w.npy", pareto(300_000, scale=30))
    source = ["--degrees", tmp_path / "w.npy", "--scratch-dir", tmp_path / "scratch"]
    command = [*CHUNGLU, "generate", tmp_path / "out", *source, "--partitions", "300"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: receipts(tmp_path / "out"))
        process.kill()
    assert os.listdir(tmp_path / "scratch")
    seed = json.loads((tmp_path / "out/incomplete/run.json").read_text())["seed"]
    assert f"is used: {seed}" in chunglu("generate", tmp_path / "out", *source).stderr
    assert os.listdir(tmp_path / "scratch") == []


def test_a_core_goes_on_while_a_file_is_flushed_but_computes_for_one_task(tmp_path, monkeypatch):
    computing, most, second_began = [], [], threading.Event()
    write_edges, commit = graph_tables.write_edges, stage.commit

    def counted(*args, **options):
        computing.append(None)
        most.append(len(computing))
        if len(most) == 2:
            second_began.set()
        try:
            return write_edges(*args, **options)
        finally:
            computing.pop()

    def slow_disk(draft, target, *args, **options):
        assert "/edges/" not in target.path or second_began.wait(60)
        commit(draft, target, *args, **options)

    monkeypatch.setattr(graph_tables, "write_edges", counted)
    monkeypatch.setattr(stage, "commit", slow_disk)
    graph = cl.ChungLu(pareto(20_000), seed=1)
    with dask.config.set({"chunglu.workers": 1}):
        dataset = graph.to_parquet(tmp_path / "out", partitions=6)
    assert most == [1] * 6
    assert_clean(dataset, graph)
