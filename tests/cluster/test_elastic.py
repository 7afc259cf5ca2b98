"""Real clusters whose workers join, retire, pause, freeze and die."""

import contextlib
import ctypes
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask
import dask.array
import distributed
import numpy as np
import pytest
from dask.delayed import delayed
from support import snapshot, wait_for

import chunglu_dask as cl
from chunglu_dask.cluster.choose import require_visible
from chunglu_dask.cluster.client import ClientRunner
from chunglu_dask.cluster.tasks import batch_indices, mapped, tree_reduce
from chunglu_dask.jobs import plan, stream
from chunglu_dask.storage.location import Location

LAW = cl.power_law(100_000, exponent=2.5, mean_degree=50)
GRAPH = cl.ChungLu(LAW, seed=1)
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}
pytestmark = pytest.mark.filterwarnings("ignore:Worker .* has not answered")


@contextlib.contextmanager
def empty_cluster():
    """Its workers are threads of this process, which start at once."""
    options = {"threads_per_worker": 1, "processes": False, "protocol": "tcp", **LOOPBACK}
    with (
        distributed.LocalCluster(n_workers=0, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def adapt(client, **options):
    return client.cluster.adapt(minimum=0, interval="100ms", **options)


def nap(seconds):
    time.sleep(seconds)
    return distributed.get_worker().address


@pytest.mark.slow
def test_an_adaptive_cluster_starts_from_none_for_each_job_and_goes_back(tmp_path):
    rewired = cl.ConfigurationModel(cl.power_law(20_000, exponent=3, mean_degree=10), seed=1)
    with empty_cluster() as client:
        adapt(client, maximum=3)
        dataset = GRAPH.to_parquet(tmp_path, client=client)
        assert dataset.fingerprint == GRAPH.summarize().fingerprint
        wait_for(lambda: not client.nthreads())
        assert dataset.verify(client=client).ok
        wait_for(lambda: not client.nthreads())
        summary = rewired.summarize(client=client)
        wait_for(lambda: not client.nthreads() and not client.cluster.scheduler.tasks)
    assert summary.fingerprint == rewired.with_seed(1).summarize().fingerprint


@pytest.mark.slow
@pytest.mark.parametrize("by_address", [False, True])
def test_an_adaptive_cluster_grows_while_work_waits(by_address):
    with empty_cluster() as owner, contextlib.ExitStack() as stack:
        adapt(owner, maximum=3, target_duration="1s")
        client = owner
        if by_address:  # which knows nothing of the cluster's object
            address = owner.scheduler.address
            client = stack.enter_context(distributed.Client(address, set_as_default=False))
        assert len(set(ClientRunner(client).map(nap, [0.1] * 100))) == 3


def test_the_schedulers_own_target_rises_while_edges_are_written(tmp_path, monkeypatch):
    """As dask-gateway asks for it: in the scheduler's process, where no client can tell."""
    monkeypatch.setattr(plan, "_LEAST_SPARE_EDGES", 200_000)
    writing, enough = threading.Event(), threading.Event()
    result = stream.Tally.result

    def held_result(tally):
        writing.set()
        enough.wait(60)
        return result(tally)

    monkeypatch.setattr(stream.Tally, "result", held_result)
    with empty_cluster() as client, ThreadPoolExecutor(1) as pool:

        def target():
            return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.adaptive_target(1))

        run = pool.submit(GRAPH.to_parquet, tmp_path, client=client)
        try:
            assert wait_for(target) == 1
            client.cluster.scale(1)
            wait_for(writing.is_set)
            wait_for(lambda: target() >= 3, seconds=30)
            client.cluster.scale(3)
            wait_for(lambda: sum(map(bool, client.processing().values())) == 3)
        finally:
            enough.set()
        assert run.result().fingerprint == GRAPH.summarize().fingerprint
        wait_for(lambda: target() == 0)


@pytest.mark.parametrize("threads", [1, 2, 1024])
def test_a_long_run_has_tasks_for_a_cluster_far_larger_than_it_is(threads):
    assert len(batch_indices(16_000, threads)) >= max(1000, 3 * threads)
    assert len(batch_indices(50, threads)) == 50


@pytest.mark.parametrize(("items", "threads"), [(0, 2), (1, 2), (999, 7), (73_728, 1024)])
def test_batches_hold_each_item_once_and_shrink_towards_the_end(items, threads):
    batches = batch_indices(items, threads)
    assert sorted(item for batch in batches for item in batch) == [*range(items)]
    assert {len(batch) for batch in batches[-threads:]} <= {1}


def test_batches_start_in_their_order():
    with empty_cluster() as client:
        client.cluster.scale(1)
        started = ClientRunner(client).map(lambda _: time.sleep(0.01) or time.time(), range(40))
    assert max(started[:10]) < min(started[-10:])


@pytest.mark.slow
def test_workers_may_join_and_retire_during_a_run():
    with empty_cluster() as client, ThreadPoolExecutor(1) as pool:
        client.cluster.scale(1)
        (first,) = wait_for(client.nthreads)
        run = pool.submit(ClientRunner(client).map, nap, [0.05] * 60)
        wait_for(lambda: client.processing()[first])
        client.retire_workers([first], close_workers=True)
        client.cluster.scale(2)
        assert len(run.result()) == 60
        assert set(run.result()) - {first}


@pytest.mark.slow
def test_a_worker_that_joins_is_checked_before_it_gets_work(tmp_path):
    def judge(worker, name):
        if name != 0:
            raise cl.RunError(f"{worker} is unfit")

    (tmp_path / "gone").touch()
    with empty_cluster() as client:
        client.cluster.scale(1)
        runner = ClientRunner(client)
        require_visible(runner, Location.of(tmp_path / "gone"), "a file", "")
        (tmp_path / "gone").unlink()
        runner.require(lambda dask_worker: dask_worker.name, judge)

        def sign(index):
            (tmp_path / str(distributed.get_worker().name)).touch()
            time.sleep(0.1)

        with ThreadPoolExecutor(1) as pool:
            run = pool.submit(runner.map, sign, range(1000))
            wait_for((tmp_path / "0").exists)
            client.cluster.scale(2)
            with pytest.raises(cl.RunError, match="is unfit"):
                run.result()
        wait_for(lambda: not any(client.run(lambda dask_worker: dask_worker.active_keys).values()))
        assert os.listdir(tmp_path) == ["0"]


def pause(dask_worker):
    dask_worker.status = distributed.Status.paused


@pytest.mark.slow
def test_workers_that_are_all_paused_for_memory_end_the_run_with_a_message():
    limits = {"pause": 1e-6, "spill": False, "target": False, "monitor-interval": "20ms"}
    settings = {f"distributed.worker.memory.{name}": value for name, value in limits.items()}
    with dask.config.set({**settings, "chunglu.timeout": "1s"}), empty_cluster() as client:
        client.cluster.scale(2)
        wait_for(lambda: statuses(client) == ["paused"] * 2)
        with pytest.raises(cl.RunError, match=r"Worker tcp:.* is paused for lack of memory"):
            GRAPH.summarize(client=client)


def statuses(client):
    return [worker["status"] for worker in client.scheduler_info()["workers"].values()]


def pause_in_first_task(marker, seconds):
    with contextlib.suppress(FileExistsError):
        marker.mkdir()
        worker = distributed.get_worker()
        worker.loop.add_callback(pause, worker)
        time.sleep(seconds)
    return seconds


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "items"), [(2, 20), (1, 1), (1, 20)])
def test_a_worker_that_pauses_ends_its_task_and_leaves_the_rest(workers, items, tmp_path):
    settings = {"distributed.worker.memory.pause": False, "chunglu.timeout": "1500ms"}
    with dask.config.set(settings), empty_cluster() as client:
        client.cluster.scale(workers)
        client.wait_for_workers(workers)
        seconds = [3 if items == 1 else 0.2] * items  # a running task may outlast the timeout
        run = partial(
            ClientRunner(client).map, partial(pause_in_first_task, tmp_path / "a"), seconds
        )
        if workers < 2 < items:
            with pytest.raises(cl.RunError, match="is paused for lack of memory"):
                run()
        else:
            assert run() == seconds


def test_an_adaptive_cluster_that_gets_no_workers_fails():
    with empty_cluster() as client, dask.config.set({"chunglu.timeout": "300ms"}):
        adapt(client, maximum=0)
        with pytest.raises(cl.RunError, match=r"no workers for 0\.3 s"):
            GRAPH.summarize(client=client)
        wait_for(lambda: not client.cluster.scheduler.tasks)


@pytest.fixture
def pids(client):
    """The two workers' processes, thawed afterwards, under a short timeout."""
    found = client.run(os.getpid)
    with dask.config.set({"chunglu.timeout": "4s"}):
        yield found
    thaw(client, *found.values())
    assert client.run(os.getpid) == found  # nothing was done to them


def thaw(client, *pids):
    now, scheduler = time.time(), client.cluster.scheduler
    for pid in pids:
        os.kill(pid, signal.SIGCONT)
    wait_for(lambda: all(worker.last_seen > now for worker in scheduler.workers.values()))
    wait_for(lambda: not any(client.run(lambda dask_worker: dask_worker.active_keys).values()))


def freeze_once(marker, value=None):
    """Stop the first process that calls this."""
    with contextlib.suppress(FileExistsError):
        os.symlink(str(os.getpid()), marker)
        os.kill(os.getpid(), signal.SIGSTOP)
    return value


def test_every_job_goes_on_without_a_worker_that_froze_before_it(client, pids, tmp_path):
    victim = min(pids)
    os.kill(pids[victim], signal.SIGSTOP)
    with pytest.warns(UserWarning, match=f"Worker {victim} has not answered"):
        dataset = GRAPH.to_parquet(tmp_path, client=client)
    assert dataset.fingerprint == GRAPH.summarize(client=client).fingerprint
    assert dataset.verify(client=client).ok
    small = cl.ChungLu([3] * 100, seed=1)
    edges = partial(small.ensemble, lambda graph: graph.summarize().num_edges, samples=4)
    assert edges(client=client).tolist() == edges().tolist()
    rewired = partial(cl.ConfigurationModel, [10] * 20_000, seed=1)
    assert rewired().summarize(client=client).fingerprint == rewired().summarize().fingerprint


@pytest.mark.slow
def test_a_worker_that_thaws_in_a_partition_harms_nothing(client, pids, tmp_path):
    graph = cl.ChungLu(cl.power_law(200_000, exponent=2.5, mean_degree=100), seed=1)
    out, victim = tmp_path / "out", pids[min(pids)]

    def is_writing():
        os.kill(victim, signal.SIGSTOP)
        with contextlib.suppress(OSError):
            opened = [os.readlink(entry) for entry in os.scandir(f"/proc/{victim}/fd")]
            if any("tmp-chunglu" in path for path in opened) and any(out.glob("*/*/vert*.json")):
                return True
        os.kill(victim, signal.SIGCONT)
        return run.done()

    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(graph.to_parquet, out, client=client, partitions=20)
        wait_for(is_writing)
        assert not run.done()
        assert run.result().fingerprint == graph.summarize().fingerprint
        assert run.result().resumed_partitions == 0
    before = snapshot(out)
    thaw(client, victim)
    assert snapshot(out) == before
    assert sorted(os.listdir(out)) == ["edges", "manifest.json", "vertices"]


class FreezesWhenSent:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        freeze_once(self.marker)
        return int, (1,)


@pytest.mark.slow
def test_a_worker_may_freeze_in_a_graph_or_while_its_result_is_fetched(client, pids, tmp_path):
    runner = ClientRunner(client)
    leaves = mapped(partial(freeze_once, tmp_path / "task"), range(20))
    assert runner.compute([tree_reduce(lambda *parts: sum(parts), leaves, 2)]) == [190]
    thaw(client, *pids.values())
    assert ClientRunner(client).compute([delayed(FreezesWhenSent)(tmp_path / "result")]) == [1]


@pytest.mark.slow
def test_a_worker_may_freeze_in_a_check_or_with_a_large_function(client, pids, tmp_path):
    assert [*ClientRunner(client).on_workers(freeze_once, tmp_path / "check", 1).values()] == [1]
    thaw(client, *pids.values())
    table = np.arange(10**6)

    def look_up(index):
        return freeze_once(tmp_path / "function", table[index])

    assert ClientRunner(client).map(look_up, range(20)) == list(range(20))


@pytest.mark.slow
def test_a_run_fails_and_names_the_worker_if_no_other_is_left(client, pids, tmp_path):
    runner = ClientRunner(client)
    with pytest.raises(cl.RunError, match=f"Worker ({'|'.join(pids)}) has not answered"):
        # Once for each worker: a second attempt that waits in its socket would freeze it again.
        runner.map(lambda _: freeze_once(tmp_path / str(os.getpid())), range(2))


@pytest.mark.slow
def test_a_run_fails_and_names_a_frozen_worker_that_alone_holds_its_input(client, pids):
    victim = min(pids)
    held, free = (
        client.persist(dask.array.arange(n), workers=[w]) for n, w in enumerate(sorted(pids), 4)
    )
    client.gather([*client.futures_of(held), *client.futures_of(free)])
    os.kill(pids[victim], signal.SIGSTOP)
    runner = ClientRunner(client)
    assert runner.compute([delayed(sum)(free.to_delayed()[0])]) == [10]
    with pytest.raises(cl.RunError, match=f"Worker {victim} has not .* holds data"):
        runner.compute([delayed(sum)(held.to_delayed()[0])])


def hold_the_gil(seconds):
    ctypes.PyDLL(None).sleep(seconds)
    return os.getpid()


@pytest.mark.slow
@pytest.mark.filterwarnings("error:Worker .* has not answered")
def test_a_worker_that_holds_the_gil_is_not_taken_for_frozen(client, pids):
    assert set(ClientRunner(client).map(hold_the_gil, [6, 6])) == set(pids.values())


@pytest.mark.slow
def test_on_another_host_the_nanny_tells_busy_from_frozen():
    options = {**LOOPBACK, "n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.2"}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        dask.config.set({"chunglu.timeout": "3s"}),
    ):
        runner = ClientRunner(client)
        (pid,) = runner.map(hold_the_gil, [5])
        os.kill(pid, signal.SIGSTOP)
        try:
            with pytest.raises(cl.RunError, match=r"127\.0\.0\.2:\d+ has not answered"):
                runner.map(abs, [1])
        finally:
            os.kill(pid, signal.SIGCONT)


@pytest.mark.slow
def test_work_that_kills_the_only_worker_each_time_is_given_up():
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.raises(cl.RunError, match="Workers keep dying"),
    ):
        ClientRunner(client).map(os._exit, [1])
