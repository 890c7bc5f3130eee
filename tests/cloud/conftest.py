"""Each test gets a folder with a small city, and stand-ins of its own."""

import logging
import os
import shutil
import subprocess

import pytest

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
logging.getLogger("werkzeug").setLevel(logging.ERROR)

from fake_aws import FakeAws
from fake_kubernetes import FakeKubernetes
from harness import BINARY, Process, environment

SLOW_JUNCTION = '[[change]]\nkind = "speed"\njunction = 210\nfactor = 0.4\nfrom = "0:40"\n'


class Sandbox:
    def __init__(self, folder, endpoint):
        self.folder, self.started = folder, []
        self.env = environment(endpoint, "MASTER", folder)
        self.env["KUBECONFIG"] = str(folder / "none")

    def start(self, words, **env):
        log, output = (self.folder / f"{len(self.started)}.{end}" for end in ("log", "json"))
        env = {key: value for key, value in (self.env | env).items() if value is not None}
        self.started.append(
            Process([BINARY, *words.split(), "--json"], self.folder, env, log, output)
        )
        return self.started[-1]

    def json(self, words, **env):
        return self.start(words, **env).succeeds()

    def assert_exact(self, run, report):
        """The run has the oracle's digest, and a what-if on it that of a full run."""
        assert report["digest"] == self.oracle["digest"]
        what_if = self.json(f"whatif {run} --changes slow.toml --out slow --force")
        assert what_if["digest"] == self.slowed["digest"] != report["digest"]


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    sandbox = Sandbox(tmp_path_factory.mktemp("town"), "http://127.0.0.1:9")
    (sandbox.folder / "slow.toml").write_text(SLOW_JUNCTION)
    sandbox.json("generate city --junctions 400 --trips 4000 --hours 1.5 --out city")
    sandbox.oracle = sandbox.json("run city --out oracle --sync sequential")
    sandbox.slowed = sandbox.json("run city --out slowed --sync sequential --changes slow.toml")
    # A test build is large. Most tests hand instances this small program, which runs it.
    source = f'#include <unistd.h>\nint main(int n, char **v) {{ return execv("{BINARY}", v); }}'
    subprocess.run(
        ["cc", "-x", "c", "-", "-o", sandbox.folder / "small"], input=source.encode(), check=True
    )
    return sandbox


@pytest.fixture
def aws(tmp_path):
    aws = FakeAws(tmp_path)
    yield aws
    aws.close()


@pytest.fixture
def sandbox(tmp_path, town, aws):
    sandbox = Sandbox(tmp_path, aws.endpoint)
    sandbox.oracle, sandbox.slowed = town.oracle, town.slowed
    for name in ("city", "oracle", "slow.toml", "small"):
        (tmp_path / name).symlink_to(town.folder / name)
    yield sandbox
    for process in sandbox.started:
        process.signal()
    shutil.rmtree(tmp_path, ignore_errors=True)


@pytest.fixture
def cluster(tmp_path, sandbox, aws):
    cluster = FakeKubernetes(tmp_path, aws)
    sandbox.env["KUBECONFIG"] = cluster.kubeconfig("tidewarp-user")
    yield cluster
    cluster.close()
