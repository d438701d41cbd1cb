"""s3:// against a moto server on loopback."""

import json
import os
import signal
import subprocess
import sys

import pytest
import s3fs
from botocore.exceptions import EndpointConnectionError

import rbmsweep
from rbmsweep import InputError
from rbmsweep._cli.commands import main
from rbmsweep._storage.bucket import Bucket, open_directory
from support.sweeps import (
    TINY,
    assert_same_results,
    call,
    command,
    free_port,
    listening,
    running,
    wait_until,
    write,
)

pytestmark = pytest.mark.slow

KEY, SECRET, OUT = "dummy-key-id", "dummy-secret-value", "s3://sweeps/first"


@pytest.fixture(scope="module")
def store():
    """The environment that reaches it, and a file system on it."""
    port = str(free_port())
    arguments = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with running(arguments, stdout=subprocess.DEVNULL) as server:
        wait_until(lambda: listening(server.pid))
        url = f"http://127.0.0.1:{port}"
        settings = {
            "AWS_ENDPOINT_URL": url,
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
        }
        settings |= {"AWS_DEFAULT_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}
        files = s3fs.S3FileSystem(
            key=KEY, secret=SECRET, endpoint_url=url, use_listings_cache=False
        )
        files.mkdir("sweeps")
        yield os.environ | settings | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}, files


def test_a_killed_sweep_resumes_and_keeps_no_credential(tmp_path, store, client):
    environment, files = store
    config = write(tmp_path, f"# {SECRET}\n" + TINY.replace("[0, 1]", "[0, 1, 2, 3]"))
    arguments = "run", config, "--out", OUT

    def roots():
        return {
            name: files.cat_file(name) for name in files.glob("sweeps/first/runs/*/*/zarr.json")
        }

    with running(command(*arguments), env=environment):
        wait_until(lambda: len(roots()) >= 3)
    damaged, *kept = roots().items()
    name = damaged[0].removeprefix("sweeps/first/").removesuffix("/zarr.json")
    record = f"sweeps/first/failures/{name.rpartition('/')[2].removesuffix('.zarr')}.json"
    files.pipe_file(record, json.dumps({"run": name}).encode())
    files.rm_file(damaged[0].replace("zarr.json", "samples/c.0.0.0"))
    logs = [call(*each, env=environment) for each in (arguments, arguments, ("status", OUT))]
    assert [log.returncode for log in logs] == [0, 0, 0], [log.stdout for log in logs]
    assert "damaged" in logs[0].stdout
    assert "already done" in logs[1].stdout
    assert not files.exists(record)
    assert set(kept) < set(roots().items())

    files.get("sweeps/first", str(tmp_path / "copy"), recursive=True)
    rbmsweep.run(config, tmp_path / "local", client=client)
    assert_same_results(tmp_path / "copy", tmp_path / "local")
    stored = [path.read_bytes() for path in (tmp_path / "copy").rglob("*") if path.is_file()]
    for data in *stored, *(log.stdout.encode() for log in logs):
        assert SECRET.encode() not in data
        assert KEY.encode() not in data


@pytest.mark.parametrize(
    ("out", "message"), [("s3://absent/first", "absent"), ("s3://sweeps/theirs", "not rbmsweep's")]
)
def test_a_place_that_cannot_be_used_is_bad_input(tmp_path, store, out, message):
    environment, files = store
    files.pipe_file("sweeps/theirs/thesis.tex", b"mine")
    result = call("run", write(tmp_path, TINY), "--out", out, env=environment)
    assert result.returncode == 2
    assert message in result.stdout
    assert files.find("sweeps/theirs") == ["sweeps/theirs/thesis.tex"]


def test_credentials_in_the_url_are_refused_without_being_shown():
    with pytest.raises(InputError, match="no credentials") as caught:
        open_directory(f"s3://{KEY}:{SECRET}@sweeps/first")
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize("arguments", [["status", OUT], ["plot", OUT], ["export", OUT, "a.csv"]])
def test_an_outage_stops_a_command_in_words(monkeypatch, capsys, arguments):
    class Failing:
        def ls(self, path, detail):
            return [f"{path}/sweep.json"]

        def cat_file(self, path):
            raise EndpointConnectionError(endpoint_url="the store")

    monkeypatch.setattr(Bucket, "_files", Failing())
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(sys, "argv", ["rbmsweep", *arguments])
    with pytest.raises(SystemExit, match="1"):
        main()
    assert "stopped: cannot reach the object store" in capsys.readouterr().err
