"""Batches on real MPI ranks: the local run's graph, one result, and no rank left behind."""

import json
import os
import signal
import socket
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import psutil
import pytest
from click.testing import CliRunner
from launching import Job, mpiexec
from support import CHUNGLU, chunglu, chunglu_json

import chunglu_dask as cl
from chunglu_dask.choices import REPEATS
from chunglu_dask.cli.commands import chunglu as command_line
from chunglu_dask.cluster import mpi, ranks
from chunglu_dask.cluster.launcher import is_on_one_host, launch
from chunglu_dask.cluster.ranks import Binding, default_memory, default_threads

SOURCE = ["--nodes", "100k", "--mean-degree", "40", "--exponent", "2.5", "--seed", "1"]
GIB = 2**30
SRUN = {"PMI_SIZE": "6", "SLURM_STEP_NUM_TASKS": "6"}
MPIEXEC = {"PMI_SIZE": "6", "MPI_LOCALNRANKS": "4"}
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def graph():
    return cl.ChungLu(cl.power_law(100_000, exponent=2.5, mean_degree=40), seed=1)


@pytest.fixture(scope="module")
def fingerprint(graph):
    return graph.summarize().fingerprint


def run_script(tmp_path, body, **env):
    script = tmp_path / "script.py"
    script.write_text("import chunglu_dask as cl\n" + textwrap.dedent(body))
    command = [*mpiexec(3), sys.executable, script]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=240, env={**os.environ, **env}
    )


def test_generate_writes_the_local_graph_and_prints_one_result(fingerprint, tmp_path):
    result = chunglu_json("generate", tmp_path / "out", *SOURCE, "--mpi", launcher=mpiexec(4))
    assert result["fingerprint"] == fingerprint
    assert cl.open_dataset(tmp_path / "out").verify().problems == []


@slow
def test_every_other_model_writes_the_local_graph(tmp_path):
    models = f"""
        law = cl.power_law(20_000, exponent=2.5, mean_degree=20)
        graphs = [cl.ConfigurationModel(law, repeats=mode, seed=1) for mode in {REPEATS}]
        graphs.append(cl.PlantedCommunities(law, mixing=0.3, seed=1))
        graphs.append(cl.BlockModel([4] * 1000, [0, 1] * 500, [[900, 200], [200, 900]], seed=1))
        graphs.append(cl.Replica(graphs[-1].edges(), scale=30, attributes='label', seed=1))
        graphs.append(cl.Replica(graphs[-2].edges(), scale=9, mean_degree=9, max_degree=70, seed=1))
        graphs.append(cl.PlantedCommunities(law, mixing=0.3, exact=True, seed=1))
        graphs.append(cl.GeometricModel(law, temperature=0.5, seed=1))
        local = [graph.summarize().fingerprint for graph in graphs]
        with cl.mpi_client():
            for i, graph in enumerate(graphs):
                dataset = graph.to_parquet({str(tmp_path)!r} + f"/{{i}}", partitions=3)
                print(dataset.fingerprint == local[i] and dataset.verify().ok)
    """
    result = run_script(tmp_path, models)
    assert result.stdout.split() == ["True"] * 9, result.stderr


@slow
def test_summarize_gives_the_local_fingerprint(fingerprint):
    result = chunglu_json("summarize", *SOURCE, "--mpi", launcher=mpiexec(3))
    assert result["fingerprint"] == fingerprint


@slow
def test_plan_gives_the_local_plan(graph):
    result = chunglu_json("plan", *SOURCE, "--partitions", 5, "--mpi", launcher=mpiexec(3))
    assert result == json.loads(json.dumps(graph.plan(partitions=5).to_dict()))


@pytest.mark.slow
def test_bad_input_ends_every_rank_with_one_message(tmp_path):
    (tmp_path / "w.txt").write_text("1\n2\n-3\n")
    command = ["generate", tmp_path / "out", "--degrees", tmp_path / "w.txt", "--mpi"]
    result = chunglu(*command, status=2, launcher=mpiexec(3))
    assert result.stderr.count("error:") == result.stderr.count("is negative") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (2, [], "At least 3 MPI ranks"),
        pytest.param(1, [], "At least 3 MPI ranks", marks=slow),
        pytest.param(3, ["--interface", "none0"], "no network interface 'none0'", marks=slow),
        pytest.param(3, ["--memory-limit", "lots"], "--memory-limit is 'lots'", marks=slow),
        pytest.param(3, ["--timeout", "soon"], "not a length of time", marks=slow),
        pytest.param(3, ["--dashboard-address", "a:b"], "dashboard_address", marks=slow),
        pytest.param(3, ["--no-such-option"], "No such option", marks=slow),
    ],
)
def test_a_cluster_that_cannot_start_says_why_once(count, options, message):
    result = chunglu("plan", *SOURCE, "--mpi", *options, status=2, launcher=mpiexec(count))
    assert result.stderr.count(message) == 1


def test_a_missing_mpi_library_is_explained(tmp_path):
    env = {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")}
    assert "pip install mpich" in chunglu("plan", *SOURCE, "--mpi", status=2, env=env).stderr


@pytest.mark.parametrize("size", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_launcher_of_another_library_is_explained(size):
    result = chunglu("plan", *SOURCE, "--mpi", status=2, env={size: "4"})
    assert "the launcher does not belong to the library (MPICH" in result.stderr


@slow
def test_a_rank_that_never_starts_mpi_does_not_hold_the_job():
    idler = [*mpiexec(1), "sleep", "600", ":", "-n", "2"]
    command = [*idler, *CHUNGLU, "plan", *SOURCE, "--mpi", "--timeout", "2s"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert result.returncode != 0
    assert "_wait_for_mpi_to_start" in result.stderr


def test_ranks_without_mpi_do_not_all_write_the_same_folder(tmp_path):
    result = chunglu("generate", tmp_path / "out", *SOURCE, status=2, launcher=mpiexec(2))
    assert result.stderr.count("Add --mpi") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_script_enters_the_block_on_one_rank_with_slurms_limits(fingerprint, tmp_path):
    body = """
        graph = cl.ChungLu(cl.power_law(100_000, exponent=2.5, mean_degree=40), seed=1)
        with cl.mpi_client() as client:
            print(graph.summarize().fingerprint)
            for worker in client.scheduler_info()["workers"].values():
                print(worker["nthreads"], worker["memory_limit"])
            print(any(client.run(lambda dask_worker: dask_worker.state.executed_count).values()))
        print("after")
    """
    result = run_script(tmp_path, body, SLURM_CPUS_PER_TASK="3", SLURM_MEM_PER_CPU="768")
    assert result.returncode == 0, result.stderr
    assert result.stdout.split() == [fingerprint, "1", str(768 * 2**20), "True", "after"]
    assert "Traceback" not in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "statement", ["1 / 0", pytest.param("client.submit(lambda: 1 / 0).result()", marks=slow)]
)
def test_a_script_that_raises_ends_the_job(statement, tmp_path):
    result = run_script(tmp_path, f"with cl.mpi_client() as client:\n    {statement}")
    assert result.returncode == 1
    assert result.stderr.count("ZeroDivisionError") == 1


@slow
def test_a_task_that_never_returns_does_not_hold_the_job(tmp_path):
    body = """
        import distributed, time
        with cl.mpi_client() as client:
            begun = distributed.Event()
            task = client.submit(lambda: (begun.set(), time.sleep(3600)))
            begun.wait()
            1 / 0
    """
    result = run_script(tmp_path, body)
    assert result.returncode != 0
    assert "ZeroDivisionError" in result.stderr


@slow
def test_a_rank_that_freezes_at_the_end_is_named(tmp_path):
    body = """
        import os, signal
        with cl.mpi_client() as client:
            os.kill(*client.run(os.getpid).values(), signal.SIGSTOP)
    """
    assert "some ranks did not stop (2)" in run_script(tmp_path, body).stderr


FAULTS = {
    "a worker's rank killed": lambda job: job.rank(2).kill(),
    "SIGTERM": lambda job: job.process.terminate(),
    "the scheduler's rank killed": lambda job: job.rank(0).kill(),
    "the client's rank killed": lambda job: job.rank(1).kill(),
    "the whole job killed": Job.kill,
    "Ctrl-C": lambda job: job.process.send_signal(signal.SIGINT),
}


@slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_job_that_is_stopped_resumes(fault, graph, fingerprint, tmp_path):
    out = tmp_path / "out"
    command = [*mpiexec(3), *CHUNGLU, "generate", out, *SOURCE, "--partitions", 100, "--mpi"]
    with Job(command, tmp_path / "log") as job:
        job.wait_until(lambda: len(list(out.glob("incomplete/run-*/edges-*.json"))) > 5)
        FAULTS[fault](job)
        assert job.finish() != 0
    assert os.listdir(out) == ["incomplete"]
    dataset = graph.to_parquet(out)
    assert dataset.resumed_partitions >= 5
    assert (dataset.fingerprint, dataset.verify().problems) == (fingerprint, [])


@pytest.fixture
def host(monkeypatch):
    """A host with 16 cores and 64 GiB, outside any job; the result sets variables."""
    for name in list(os.environ):
        if name.startswith(("SLURM_", "PMI_", "MPI_", "OMPI_")):
            monkeypatch.delenv(name)
    monkeypatch.setattr(ranks, "cpu_count", lambda: 16)
    monkeypatch.setattr(ranks, "memory_limit", lambda: 64 * GIB)
    return lambda variables: [monkeypatch.setenv(*item) for item in variables.items()]


@pytest.mark.parametrize(
    ("variables", "threads", "memory"),
    [
        ({}, 4, 16 * GIB),
        ({"SLURM_CPUS_PER_TASK": "2"}, 2, 16 * GIB),
        ({"SLURM_CPUS_PER_TASK": "2", "SLURM_MEM_PER_CPU": "1024"}, 2, 2 * GIB),
        ({**SRUN, "SLURM_CPUS_PER_TASK": "8"}, 8, 16 * GIB),
        ({**MPIEXEC, "SLURM_CPUS_PER_TASK": "32"}, 4, 16 * GIB),
        ({**MPIEXEC, "SLURM_CPUS_PER_TASK": "12", "SLURM_MEM_PER_CPU": "1024"}, 2, 2 * GIB),
        ({**MPIEXEC, "SLURM_CPUS_PER_TASK": "3", "SLURM_NTASKS": "6"}, 3, 16 * GIB),
        ({**MPIEXEC, "SLURM_CPUS_PER_TASK": "1", "SLURM_JOB_CPUS_PER_NODE": "8(x32)"}, 2, 16 * GIB),
        ({"SLURM_MEM_PER_NODE": "8192"}, 4, 2 * GIB),
        ({"SLURM_MEM_PER_NODE": "0"}, 4, 16 * GIB),  # --mem=0 asks for the whole node
    ],
)
def test_a_rank_takes_its_share_of_the_host(host, variables, threads, memory):
    host(variables)
    binding, elsewhere = (Binding(name, frozenset(range(16))) for name in "ab")
    bindings = [binding] * 4 + [elsewhere] * 2
    assert (default_threads(binding, bindings), default_memory(binding, bindings)) == (
        threads,
        memory,
    )


def test_on_several_hosts_each_rank_listens_on_one_interface(monkeypatch, tmp_path):
    interfaces = {
        name: [SimpleNamespace(family=socket.AF_INET, address=address)]
        for name, address in {"lo": "127.0.0.1", "eth0": "192.0.2.1", "ib0": "192.0.2.2"}.items()
    }
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: interfaces)
    monkeypatch.setattr(socket, "gethostbyname", lambda name: "127.0.1.1")
    monkeypatch.setattr(mpi, "_ROUTES", routes := tmp_path / "route")
    local = "Iface Destination Gateway Flags RefCnt Use Metric Mask\n"
    local += "ib0 000200C0 0 1 0 0 0 00FFFFFF\n"
    routes.write_text(local + "ib0 0 0 3 0 0 600 00000000\neth0 0 0 3 0 0 100 00000000\n")
    bindings = [Binding(name, frozenset()) for name in "aab"]
    assert [mpi._interface(None, bindings, rank) for rank in range(3)] == ["eth0"] * 3
    assert mpi._interface("ib0", bindings, 0) == "ib0"
    routes.write_text(local)
    with pytest.raises(cl.InputError, match="Give --interface, one of: lo, eth0, ib0"):
        mpi._interface(None, bindings, 0)


def test_mpi_keeps_its_network_unless_all_ranks_share_a_host(host):
    assert not is_on_one_host()
    host({"SLURM_JOB_NUM_NODES": "1"})
    assert is_on_one_host()
    host({"PMI_SIZE": "8", "MPI_LOCALNRANKS": "4"})
    assert not is_on_one_host()


def test_mpiexec_within_a_slurm_step_counts_its_own_ranks(host):
    assert launch() == (1, 0)
    host({"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1"})
    assert launch() == (2, 1)
    host({"PMI_SIZE": "8", "PMI_RANK": "5"})
    assert launch() == (8, 5)


def test_a_shell_from_srun_is_one_process(host, tmp_path):
    def status(*arguments):
        source = ["--nodes", "100", "--mean-degree", "4"]
        return CliRunner().invoke(command_line, [*arguments, *source]).exit_code

    host({**SRUN, "SLURM_PROCID": "0"})
    assert (status("plan"), status("generate", str(tmp_path))) == (0, 2)
    host({"SLURM_PTY_PORT": "40000"})
    assert (launch(), status("generate", str(tmp_path))) == ((1, 0), 0)
    host(MPIEXEC)  # typed in that shell
    assert launch() == (6, 0)


@pytest.mark.parametrize("timeout", ["soon", "0", "-5s", "nan", ""])
def test_a_timeout_is_checked_even_if_nothing_is_waited_for(timeout):
    result = CliRunner().invoke(command_line, ["plan", *SOURCE, "--timeout", timeout])
    assert result.exit_code == 2
    assert "not a length of time" in result.stderr
