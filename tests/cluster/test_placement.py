"""Which worker does what, on a real scheduler that steals no work."""

import operator
import os
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import dask
import distributed
import numpy as np
import pytest
from dask.utils import key_split
from support import meet_eight, wait_for

import chunglu_dask as cl
from chunglu_dask.cluster import client as client_module
from chunglu_dask.cluster.client import ClientRunner
from chunglu_dask.cluster.progress import Progress
from chunglu_dask.jobs import stream

GRAPH = cl.ChungLu(cl.power_law(100_000, exponent=2.5, mean_degree=50), seed=1)


@pytest.fixture(scope="module")
def four_workers():
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        distributed.LocalCluster(
            n_workers=4,
            threads_per_worker=2,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            **loopback,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def tasks_run(client, prefix):
    log = client.cluster.scheduler.transition_log
    return {
        each.key for each in log if str(each.key).startswith(prefix) and each.finish == "memory"
    }


def worker_of(*_):
    return Counter([distributed.get_worker().address])


@pytest.mark.parametrize("job", ["summarize", "to_parquet"])
def test_every_thread_has_a_partition_of_the_default_plan_at_once(
    job, four_workers, tmp_path, monkeypatch
):
    result = stream.Tally.result
    monkeypatch.setattr(stream.Tally, "result", lambda tally: meet_eight() and result(tally))
    arguments = [tmp_path / "out"] if job == "to_parquet" else []
    assert len(getattr(GRAPH, job)(*arguments, client=four_workers).partitions) == 8


def test_graphs_of_tasks_are_spread_too(four_workers):
    assert len(GRAPH.map_reduce(worker_of, operator.add, Counter(), client=four_workers)) == 4
    frame = GRAPH.to_dask_dataframe(client=four_workers).map_partitions(
        meet_eight, meta=("at", str)
    )
    assert len(set(four_workers.compute(frame).result())) == 4


@pytest.mark.slow
def test_many_partitions_take_few_tasks_and_give_the_same_sum(four_workers):
    before = tasks_run(four_workers, "tally_partition")
    many = cl.ChungLu([3] * 5000, seed=1).summarize(client=four_workers, partitions=2048)
    assert many.fingerprint == cl.ChungLu([3] * 5000, seed=1).summarize().fingerprint
    assert len(tasks_run(four_workers, "tally_partition") - before) == 280  # 8 each, then fewer

    def total(**where):
        graph = cl.ChungLu([3] * 5000, seed=1)
        return graph.map_reduce(lambda s, d: np.sqrt(d).sum(), np.add, 0, partitions=523, **where)

    with dask.config.set({"chunglu.workers": 50}):
        assert total(client=four_workers) == total()
    assert len(tasks_run(four_workers, "reduce_branch")) < 100


def test_a_slow_worker_gets_few_items(four_workers):
    slow = min(four_workers.nthreads())

    def square(item):
        time.sleep(0.3 * (distributed.get_worker().address == slow))
        return item**2, distributed.get_worker().address

    squares, workers = zip(*ClientRunner(four_workers).map(square, range(128)), strict=True)
    assert squares == tuple(item**2 for item in range(128))
    assert 0 < workers.count(slow) < 16  # half of an equal share


def test_a_large_function_and_an_error_arrive(four_workers):
    table, runner = np.arange(10**6), ClientRunner(four_workers)
    assert runner.map(table.item, range(20)) == list(range(20))
    with pytest.raises(IndexError):
        runner.map(table.item, [*range(20), 10**6])
    assert runner.map(table.item, []) == []


def test_tasks_that_are_submitted_in_chunks_share_one_copy_of_the_function(
    four_workers, monkeypatch
):
    monkeypatch.setattr(client_module, "LEAST_CHUNK", 1)
    table = np.arange(100)
    answers = ClientRunner(four_workers).map(lambda index: (table[index], id(table)), range(100))
    values, copies = zip(*answers, strict=True)
    assert values == tuple(range(100))
    assert len(set(copies)) <= 4


def test_results_of_any_size_arrive_and_the_scheduler_keeps_none(four_workers):
    sizes = [10, 10**6, 0, 10**6, 10]
    assert ClientRunner(four_workers).map(bytes, sizes) == list(map(bytes, sizes))
    wait_for(lambda: not four_workers.cluster.scheduler.tasks)


def test_a_task_is_named_after_its_work_and_runs_on_one_of_dasks_threads(four_workers):
    def whereabouts(_):
        worker = distributed.get_worker()
        return worker.get_current_task(), threading.get_ident() in worker.active_threads

    keys, on_dasks = zip(*ClientRunner(four_workers).map(whereabouts, range(320)), strict=True)
    assert {key_split(key) for key in keys} == {"whereabouts"}
    assert set(Counter(keys).values()) == {5, 2, 1}
    assert all(on_dasks)


def test_after_an_error_no_task_goes_on_to_its_next_item(four_workers, tmp_path):
    def work(index):
        if len(os.listdir(tmp_path)) >= 8 and not os.path.lexists(tmp_path / "failed"):
            (tmp_path / "failed").touch()
            raise KeyError
        (tmp_path / str(index)).touch()
        time.sleep(0.5)

    with pytest.raises(KeyError):
        ClientRunner(four_workers).map(work, range(1024))
    wait_for(
        lambda: not any(four_workers.run(lambda dask_worker: dask_worker.active_keys).values())
    )
    assert len(os.listdir(tmp_path)) < 40  # the batches that had begun have 64


@pytest.mark.slow
def test_runs_at_the_same_time_each_count_their_own_progress(four_workers, monkeypatch):
    counts = {"ones": [], "thousands": []}
    monkeypatch.setattr(Progress, "add", lambda self, count: counts[self.title].append(count))

    def run(title, step):
        runner = ClientRunner(four_workers)
        with runner.tracking(title, 10**6) as meter:
            runner.map(lambda _: [meter(step) or time.sleep(0.05) for _ in range(30)], range(2))

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, counts, [1, 1000]))
    assert 0 < sum(counts["ones"]) <= 60
    assert 0 < sum(counts["thousands"]) <= 60_000
    assert sum(counts["thousands"]) % 1000 == 0
