"""Ctrl-C ends igraph's work, and the user's random numbers are left as they were."""

import contextlib
import os
import random
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import igraph
import numpy as np
import psutil
import pytest
from support import CHUNGLU, wait_for

import chunglu_dask as cl
from chunglu_dask.analysis.igraph_calls.functions import call_function, is_self_contained
from chunglu_dask.analysis.igraph_calls.process import call_apart

CLUB = igraph.Graph.Famous("Zachary")
#: igraph would take weeks for its motifs.
STAR = igraph.Graph.Star(10_000)
SEEN = []
pytestmark = pytest.mark.filterwarnings("ignore:The statistic")


def busy_child(pid):
    """Return a child of `pid` once it has worked in igraph for a while."""
    before = {}

    def find():
        for child in psutil.Process(pid).children():
            with contextlib.suppress(psutil.Error):
                seconds = child.cpu_times().user
                is_ours = "igraph_calls" in " ".join(child.cmdline())
                if is_ours and seconds > before.setdefault(child.pid, seconds) + 0.8:
                    return child
        return None

    return wait_for(find)


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextlib.contextmanager
def interrupted_in(pid):
    """Press Ctrl-C once a child of `pid` is busy. The block must raise, and that child end."""
    found = []

    def interrupt():
        found.append(busy_child(pid))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGINT, previous)
    wait_for(lambda: has_ended(found[0]))


def endless_on_samples(graph):
    is_sample = graph.transitivity_undirected() < 0.2556  # the club's own is 0.2557
    return igraph.Graph.Star(10_000).motifs_randesu(4)[4] if is_sample else 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "statistic"), [(STAR, "motifs"), (CLUB, endless_on_samples)], ids=["source", "sample"]
)
def test_ctrl_c_is_raised_in_python(graph, statistic):
    with interrupted_in(os.getpid()):
        cl.compare(graph, statistic, rounds=10, seed=1)
    assert cl.compare(CLUB, lambda graph: graph.ecount(), samples=2)["lambda"].mean == 78


@pytest.mark.slow
def test_ctrl_c_ends_the_work_on_dask_workers(client):
    with interrupted_in(min(client.run(os.getpid).values())):
        cl.compare(CLUB, endless_on_samples, samples=20, seed=1, client=client)
    assert cl.compare(CLUB, "triangles", samples=2, client=client)["triangles"].observed == 45


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "number", "status"),
    [("compare", signal.SIGINT, 130), ("likeness", signal.SIGINT, 130), ("compare", 9, -9)],
)
def test_the_command_ends_and_leaves_no_process(command, number, status, tmp_path):
    edges = np.random.default_rng(1).integers(200_000, size=(400_000, 2))
    np.savetxt(
        file := tmp_path / "a.txt", STAR.get_edgelist() if command == "compare" else edges, "%d"
    )
    rest = ["--statistic", "motifs"] if command == "compare" else [file]
    with subprocess.Popen([*CHUNGLU, command, file, *rest], stderr=subprocess.PIPE) as process:
        try:
            child = busy_child(process.pid)
            process.send_signal(number)
            assert b"Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == status
    wait_for(lambda: has_ended(child))


@pytest.mark.slow
def test_a_notebook_is_interrupted_and_goes_on():
    from jupyter_client.manager import start_new_kernel

    manager, kernel = start_new_kernel()
    try:
        kernel.execute(
            "import chunglu_dask as cl, igraph as i; cl.compare(i.Graph.Star(9999), 'motifs')",
            stop_on_error=False,
        )
        child = busy_child(manager.provisioner.pid)
        manager.interrupt_kernel()
        replies = iter(lambda: kernel.get_shell_msg(timeout=60), None)
        reply = next(each for each in replies if each["msg_type"] == "execute_reply")
        assert reply["content"]["ename"] == "KeyboardInterrupt"
        assert has_ended(child)
        code = "cl.likeness(*[i.Graph.Ring(9)] * 2)"
        assert kernel.execute(code, reply=True, timeout=60)["content"]["status"] == "ok"
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)


def test_a_childs_errors_warnings_and_death_reach_the_caller():
    with pytest.raises(ValueError, match="invalid literal"):
        call_apart(int, "one")
    with pytest.warns(RuntimeWarning, match="divide by zero"):
        assert call_apart(np.log, 0) == -np.inf
    with pytest.raises(cl.RunError, match="status -9, perhaps for lack of memory"):
        call_apart(signal.raise_signal, signal.SIGKILL)
    assert call_apart(print, "this is no answer") is None


def draws(graph):
    return graph.community_label_propagation().modularity


def draws_and_records(graph):
    SEEN.append(graph.ecount())
    return draws(graph)


class NumpyGenerator:
    """A generator with no state to be read or set."""

    def __init__(self, seed):
        self._own = np.random.default_rng(seed)

    def random(self):
        return self._own.random()

    def randint(self, low, high):
        return int(self._own.integers(low, high, endpoint=True))

    def gauss(self, mean, sd):
        return self._own.normal(mean, sd)


@pytest.mark.parametrize(
    "generator", [lambda seed: random, random.Random, NumpyGenerator], ids=["default", "own", "odd"]
)
def test_the_users_random_numbers_go_on_as_if_nothing_had_happened(generator, seeded_igraph):
    def next_draws(work):
        random.seed(5)
        igraph.set_random_number_generator(generator(7))
        work()
        return igraph.Graph.Erdos_Renyi(30, m=40).get_edgelist(), random.random()

    def work():
        cl.compare(CLUB, [draws, draws_and_records, "motifs"], samples=4, seed=1)
        cl.likeness(CLUB, CLUB)

    assert next_draws(work) == next_draws(lambda: None)


def test_igraphs_own_generator_stays_in_use(seeded_igraph):
    igraph.set_random_number_generator(None)
    cl.compare(CLUB, draws_and_records, samples=2)
    state = random.getstate()
    igraph.Graph.Erdos_Renyi(30, m=40)
    assert random.getstate() == state


def test_a_function_draws_the_same_here_and_in_a_child(seeded_igraph):
    SEEN.clear()
    for seed in range(5):
        igraph.set_random_number_generator(random.Random(seed))
        expected = draws(CLUB)
        assert call_function(draws, CLUB, seed)[0] == expected
        assert call_function(draws_and_records, CLUB, seed)[0] == expected
    assert SEEN == [78] * 5


def test_threads_that_draw_at_once_each_follow_their_own_seed():
    together = threading.Barrier(3)

    def meets_and_draws(graph):
        together.wait(30)
        drawn = graph.random_walk(0, 50)
        together.wait(30)
        return drawn

    with ThreadPoolExecutor(3) as pool:
        found = pool.map(lambda seed: call_function(meets_and_draws, CLUB, seed)[0], range(3))
    alone = [call_function(lambda g: g.random_walk(0, 50), CLUB, seed)[0] for seed in range(3)]
    assert list(found) == alone


def test_only_a_function_that_can_touch_nothing_else_leaves_this_process():
    limit, count = 3, 0

    def counts(graph):
        nonlocal count
        count += 1

    pure = [draws, igraph.Graph.betweenness, lambda g: np.mean([k > limit for k in g.degree()])]
    assert all(map(is_self_contained, pure))
    others = [
        *(draws_and_records, counts, SEEN.append, CLUB.isomorphic),
        lambda graph: print(graph),
        lambda graph: np.random.rand(),
        lambda graph: [SEEN.append(k) for k in graph.degree()],
        lambda graph, seen=SEEN: seen.append(1),
    ]
    assert not any(map(is_self_contained, others))
