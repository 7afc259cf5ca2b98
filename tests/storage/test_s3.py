"""Object storage, against a real S3 server process on loopback."""

import io
import json
import socket
import subprocess
import sys
import uuid

import numpy as np
import pytest
import s3fs
from support import chunglu, chunglu_json, pareto, wait_for

import chunglu_dask as cl

SECRET = "dummy-secret-that-must-not-leak"


@pytest.fixture(scope="module")
def options():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def is_up():
        with socket.socket() as knock:
            return knock.connect_ex(("127.0.0.1", port)) == 0

    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for(is_up)
            yield {
                "key": "dummy",
                "secret": SECRET,
                "endpoint_url": f"http://127.0.0.1:{port}",
                "client_kwargs": {"region_name": "eu-west-1"},
            }
        finally:
            server.kill()


@pytest.fixture
def s3(options):
    return s3fs.S3FileSystem(use_listings_cache=False, **options)


@pytest.fixture
def out(s3):
    s3.mkdir(bucket := uuid.uuid4().hex)
    return f"s3://{bucket}/graphs/out"


@pytest.fixture
def graph():
    return cl.ChungLu(pareto(3000), seed=1)


def test_a_cluster_reads_from_and_writes_to_s3(graph, s3, out, options, client):
    np.save(array := io.BytesIO(), pareto(3000))
    s3.pipe(f"{out}.npy", array.getvalue())
    weights = cl.read_degrees(f"{out}.npy", storage_options=options)
    cl.ChungLu(weights, seed=1).to_parquet(
        out, storage_options=options, client=client, partitions=2
    )
    dataset = cl.open_dataset(out, storage_options=options)
    assert dataset.fingerprint == graph.summarize().fingerprint
    assert dataset.verify(client).problems == []
    assert [path.partition("out/")[2] for path in s3.find(out)] == [
        *("edges/part-00000.parquet", "edges/part-00001.parquet"),
        *("manifest.json", "vertices/part-00000.parquet"),
    ]
    assert SECRET not in s3.cat(f"{out}/manifest.json").decode() + repr(dataset) + repr(
        vars(dataset)
    )


def test_a_failed_upload_is_resumed(graph, s3, out, options, monkeypatch):
    upload = s3fs.S3FileSystem._put_file

    async def flaky(self, local, remote, **more):
        if remote.endswith("edges/part-00002.parquet"):
            raise ConnectionResetError("the upload broke off")
        return await upload(self, local, remote, **more)

    with monkeypatch.context() as patch:
        patch.setattr(s3fs.S3FileSystem, "_put_file", flaky)
        with pytest.raises(cl.RunError, match="broke off"):
            graph.to_parquet(
                out, storage_options={**options, "skip_instance_cache": True}, partitions=4
            )
    assert not s3.exists(f"{out}/manifest.json")
    assert SECRET.encode() not in b"".join(s3.cat(s3.find(out)).values())
    with pytest.raises(cl.InputError, match="seed is 1 there"):
        graph.with_seed(2).to_parquet(out, storage_options=options)
    dataset = graph.to_parquet(out, storage_options=options)
    assert dataset.fingerprint == graph.summarize().fingerprint
    assert dataset.verify().problems == []


def test_objects_are_repaired_replaced_and_respected(graph, s3, out, options):
    dataset = graph.to_parquet(out, storage_options=options, partitions=3)
    s3.pipe(f"{out}/edges/part-00001.parquet", b"PAR1")
    s3.pipe(f"{out}/edges/notes", b"mine")
    assert len(dataset.verify().problems) == 2
    with pytest.warns(UserWarning, match="Moved"):
        repaired = graph.to_parquet(out, storage_options=options)
    assert (repaired.resumed_partitions, repaired.verify().problems) == (2, [])
    assert graph.with_seed(2).to_parquet(out, overwrite=True, storage_options=options).verify()
    with pytest.raises(cl.InputError, match="holds 'out'"):
        graph.to_parquet(out.removesuffix("/out"), overwrite=True, storage_options=options)


def test_the_command_keeps_credentials_out_of_its_messages(out, options):
    source = ["--nodes", "1000", "--mean-degree", "5", "--storage-options", json.dumps(options)]
    assert chunglu_json("generate", out, *source)["path"] == out
    failure = chunglu("generate", "s3://no-such-bucket/out", *source, status=1)
    assert "no-such-bucket" in failure.stderr
    assert SECRET not in failure.stderr
