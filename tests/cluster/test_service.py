"""`chunglu cluster`: open to any number of clients with its key, and closed to the rest."""

import contextlib
import json
import os
import socket
import ssl
import stat
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import distributed
import psutil
import pytest
from launching import Job, mpiexec
from support import CHUNGLU, chunglu, chunglu_json, wait_for

import chunglu_dask as cl
from chunglu_dask.cluster.connection import connect_to_scheduler
from chunglu_dask.cluster.plugins import STOPPING_TOPIC, AnnounceStop, StopWhenIdle

SOURCE = ["--nodes", "20k", "--mean-degree", "20", "--exponent", "2.5", "--seed", "1"]


@pytest.fixture(scope="module")
def graph():
    return cl.ChungLu(cl.power_law(20_000, exponent=2.5, mean_degree=20), seed=1)


@pytest.fixture(scope="module")
def fingerprint(graph):
    return graph.summarize().fingerprint


@contextlib.contextmanager
def serving(file, *options, ranks=3):
    command = [*mpiexec(ranks), *CHUNGLU, "cluster", "--connection-file", file, *options]
    with Job(command, file.with_suffix(".log")) as job:
        job.file = file
        job.wait_until(lambda: "Attach through" in job.log.read_text())
        yield job


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("service") / "cluster.json", ranks=4) as job:
        yield job


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
def test_clients_attach_in_turn(service, graph, fingerprint, tmp_path):
    for turn in "ab":
        with cl.connect(service.file) as client:
            before = tasks_done(client)
            assert graph.to_parquet(tmp_path / turn).fingerprint == fingerprint
            assert tasks_done(client) > before
    assert cl.open_dataset(tmp_path / "b").verify().problems == []


def test_clients_attach_at_once(service, graph, fingerprint, tmp_path):
    other = graph.with_seed(2)
    expected = other.summarize().fingerprint
    with ThreadPoolExecutor(1) as pool, cl.connect(service.file) as client:
        command = ["generate", "out", *SOURCE, "--connect", service.file]
        run = pool.submit(chunglu_json, *command, cwd=tmp_path)
        while not run.done():
            assert other.summarize(client=client).fingerprint == expected
    assert run.result()["fingerprint"] == cl.open_dataset(tmp_path / "out").fingerprint
    assert run.result()["fingerprint"] == fingerprint


def test_only_its_owner_reads_the_key(service):
    assert stat.S_IMODE(service.file.stat().st_mode) == 0o600
    assert "PRIVATE KEY" in service.file.read_text()
    assert "PRIVATE KEY" not in service.log.read_text()


def test_a_client_without_the_key_is_turned_away(service):
    details = json.loads(service.file.read_text())
    with cl.connect(service.file) as client:
        addresses = [details["address"], *client.nthreads()]
    trusting = ssl.create_default_context(cadata=details["certificate"])
    trusting.check_hostname = False
    trusting.verify_flags &= ~ssl.VERIFY_X509_STRICT
    for address in addresses:
        host, port = address.removeprefix("tls://").split(":")
        # With TLS 1.3 the refusal comes after the handshake, in place of Dask's greeting.
        with (
            trusting.wrap_socket(socket.create_connection((host, int(port)), 60)) as stream,
            contextlib.suppress(ssl.SSLError, ConnectionResetError),
        ):
            assert stream.recv(1) == b""
    with pytest.raises(OSError, match=r"TCP \(closed\)"):
        distributed.Client(details["address"].replace("tls:", "tcp:"), timeout=1)


def test_the_address_alone_leads_to_the_connection_file(service):
    with pytest.raises(cl.InputError, match="give its file to --connect"):
        connect_to_scheduler(json.loads(service.file.read_text())["address"])


def test_a_file_with_another_key_is_stale(service, tmp_path):
    keys, details = distributed.Security.temporary(), json.loads(service.file.read_text())
    details.update(certificate=keys.tls_ca_file, key=keys.tls_client_key)
    (tmp_path / "old.json").write_text(json.dumps(details))
    with pytest.raises(cl.RunError, match="is stale"):
        cl.connect(tmp_path / "old.json", timeout=1)


def test_every_listener_of_the_ranks_is_on_loopback(service):
    def listeners(process):
        return {c.laddr for c in process.net_connections() if c.status == psutil.CONN_LISTEN}

    # Ranks inherit the descriptor of mpiexec's own port, and never accept on it.
    opened = set().union(*map(listeners, service.family)) - listeners(service.family[0])
    assert len(opened) == 6  # Dask's and HTTP, for the scheduler and each worker
    assert {address.ip for address in opened} == {"127.0.0.1"}


def test_the_dashboard_is_where_it_is_said_to_be_and_workers_serve_nothing(service):
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    url = next(word for word in service.log.read_text().split() if word.startswith("http://"))
    assert url.startswith("http://127.0.0.1:")
    with browser.open(url) as page:
        assert b"Dask" in page.read()
    with cl.connect(service.file) as client:
        ports = client.run(lambda dask_worker: dask_worker.http_server.port)
    for port in ports.values():
        with pytest.raises(urllib.error.HTTPError, match="404"):
            browser.open(f"http://127.0.0.1:{port}/health")


@pytest.mark.slow
def test_a_second_cluster_leaves_the_file_of_the_first(service):
    before = service.file.read_text()
    result = chunglu("cluster", "--connection-file", service.file, status=2, launcher=mpiexec(3))
    assert "still running" in result.stderr
    assert service.file.read_text() == before


@pytest.mark.slow
def test_stop_ends_every_rank_and_removes_the_file(tmp_path):
    with serving(tmp_path / "cluster.json") as job:
        chunglu("cluster", "--connection-file", job.file, "--stop")
        assert job.finish() == 0
    assert os.listdir(tmp_path) == ["cluster.log"]


@pytest.mark.slow
def test_an_idle_cluster_stops(tmp_path):
    with serving(tmp_path / "cluster.json", "--idle-timeout", "2s") as job:
        assert job.finish() == 0
    assert "has stopped" in job.log.read_text()
    assert not job.file.exists()


@pytest.mark.slow
def test_sigterm_stops_the_cluster_and_fails_a_client_that_goes_on(graph, tmp_path):
    with serving(tmp_path / "cluster.json") as job, cl.connect(job.file, timeout=5) as client:
        job.process.terminate()
        assert job.finish() != 0
        with pytest.raises(cl.RunError, match="Connect again"):
            graph.summarize(client=client)
    assert not job.file.exists()


@pytest.mark.slow
def test_sigterm_to_one_worker_ends_the_cluster(tmp_path):
    with serving(tmp_path / "cluster.json") as job:
        job.rank(2).terminate()
        assert job.finish() != 0


@pytest.mark.slow
def test_the_file_of_a_killed_cluster_is_stale_until_the_next_replaces_it(tmp_path):
    with serving(tmp_path / "cluster.json") as job:
        job.kill()
        job.finish()
    result = chunglu("plan", *SOURCE, "--connect", job.file, "--timeout", "1s", status=1)
    assert "is stale" in result.stderr
    with serving(job.file), cl.connect(job.file) as client:
        assert len(client.nthreads()) == 1


def test_a_cluster_on_the_loopback_of_another_host_is_explained(service, tmp_path):
    details = json.loads(service.file.read_text())
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        details.update(host="node7", address=f"tls://127.0.0.1:{unused.getsockname()[1]}")
        (tmp_path / "far.json").write_text(json.dumps(details))
        with pytest.raises(cl.RunError, match=r"loopback of node7.*--interface"):
            cl.connect(tmp_path / "far.json", timeout=0.3)


def test_a_missing_file_times_out(tmp_path):
    with pytest.raises(cl.RunError, match=r"did not appear within 0\.3 s"):
        cl.connect(tmp_path / "cluster.json", timeout="300ms")


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"format": "chunglu-dask connection"}'])
def test_another_kind_of_file_is_refused(text, tmp_path):
    (tmp_path / "file").write_text(text)
    with pytest.raises(cl.InputError, match="not a connection file"):
        cl.connect(tmp_path / "file")


def test_any_scheduler_can_be_used(client, fingerprint):
    before = tasks_done(client)
    result = chunglu_json("summarize", *SOURCE, "--scheduler", client.scheduler.address)
    assert result["fingerprint"] == fingerprint
    assert tasks_done(client) > before


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_times_out():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        options = ["--scheduler", f"127.0.0.1:{unused.getsockname()[1]}", "--timeout", "1s"]
        assert "No scheduler answered" in chunglu("plan", *SOURCE, *options, status=1).stderr


@pytest.mark.slow
def test_a_cluster_is_idle_only_after_its_last_task_and_lets_a_client_leave_before_it_stops():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    workers = {"n_workers": 1, "processes": False, "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(protocol="tcp", **workers, **loopback) as cluster,
        distributed.Client(cluster.scheduler_address, set_as_default=False) as client,
    ):
        # It stops by itself. Else the cluster would spend 30 s trying to tell it to.
        cluster.shutdown_scheduler = False
        closing = threading.Thread(target=client.close)
        client.subscribe_topic(STOPPING_TOPIC, lambda event: closing.start())
        client.register_plugin(AnnounceStop(client.id))
        task = client.submit(time.sleep, 1.5)
        client.register_plugin(StopWhenIdle(0.5))
        assert client.submit(abs, client.submit(bool, task)).result() == 0
        wait_for(lambda: cluster.scheduler.status == distributed.Status.closed)
        closing.join()
        assert client.status == "closed"


HANDSHAKE_CUT_SHORT = """
import asyncio, socket, distributed
from chunglu_dask.cluster.settings import quiet_dask

async def main():
    keys = distributed.Security.temporary().get_listen_args("scheduler")
    listener = await distributed.comm.listen("tls://127.0.0.1:0", print, **keys)
    with socket.create_connection(listener.get_host_port()):
        await asyncio.sleep(0.2)
        listener.stop()
    await asyncio.sleep(0.2)

quiet_dask()
asyncio.run(main())
"""


def test_a_connection_that_is_begun_as_the_cluster_stops_leaves_no_traceback():
    done = subprocess.run([sys.executable, "-c", HANDSHAKE_CUT_SHORT], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
