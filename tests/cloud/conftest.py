"""Each test gets a folder with a small city, and servers or stand-ins of its own."""

import json
import logging
import os
import shutil
import subprocess
from pathlib import Path

import pytest

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
logging.getLogger("werkzeug").setLevel(logging.ERROR)

from cluster import JOBS, NAMESPACE, Cluster
from minio import Minio

from fake_aws import FakeAws
from harness import BINARY, DEPLOY, Process, commands_of, environment, wait_until

TOOLS = {"CARGO_HOME": ".cargo", "RUSTUP_HOME": ".rustup", "XDG_CACHE_HOME": ".cache"}
SLOW_JUNCTION = '[[change]]\nkind = "speed"\njunction = 210\nfactor = 0.4\nfrom = "0:40"\n'


class Sandbox:
    def __init__(self, folder):
        self.folder, self.started = folder, []
        self.env = environment("http://127.0.0.1:9", "MASTER", folder)
        self.env["KUBECONFIG"] = str(folder / "none")

    def start(self, words, **env):
        return self.spawn([BINARY, *words.split(), "--json"], self.folder, env)

    def spawn(self, command, folder, env):
        log, output = (self.folder / f"{len(self.started)}.{end}" for end in ("log", "json"))
        env = {key: value for key, value in (self.env | env).items() if value is not None}
        self.started.append(Process(command, folder, env, log, output))
        return self.started[-1]

    def json(self, words, **env):
        return self.start(words, **env).succeeds()

    def typed(self, line):
        """What a line prints as JSON, when it is typed in another folder."""
        path = f"{Path(BINARY).parent}:{self.env['PATH']}"
        return self.spawn(["sh", "-c", f"{line} --json"], "/", {"PATH": path}).succeeds()

    def follow(self, page, **env):
        """Types all of a page in the checkout, and returns what that prints. Its archive is the tests' own."""
        tools = {
            name: os.environ.get(name, str(Path.home() / usual)) for name, usual in TOOLS.items()
        }
        env |= tools | {
            "PROFILE": "draft",
            "CARGO_NET_OFFLINE": "true",
            # With another setting, every crate would be built again.
            "CARGO_INCREMENTAL": os.environ.get("CARGO_INCREMENTAL"),
            "CARGO_TARGET_DIR": str(Path(BINARY).parents[3]),
        }
        script = self.spawn(
            ["bash", "-euxo", "pipefail", "-c", commands_of(page)], DEPLOY.parent, env
        )
        assert script.end() == 0, script.log()
        return script.output_path.read_text()

    def ends_short(self, job, state):
        waiting = self.start(f"jobs wait {job}")
        assert waiting.end() == 1, waiting.log()
        answer = json.loads(waiting.output_path.read_text())
        assert answer["state"] == state, answer
        return answer

    def assert_exact(self, run, report):
        """The run has the oracle's digest, and a what-if on it that of a full run."""
        assert report["digest"] == self.oracle["digest"]
        what_if = self.json(f"whatif {run} --changes slow.toml --out slow --force")
        assert what_if["digest"] == self.slowed["digest"] != report["digest"]


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    sandbox = Sandbox(tmp_path_factory.mktemp("town"))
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
def aws(tmp_path, sandbox):
    aws = FakeAws(tmp_path)
    sandbox.env["AWS_ENDPOINT_URL"] = aws.endpoint
    yield aws
    aws.close()


@pytest.fixture
def store(tmp_path, sandbox):
    store = Minio(tmp_path)
    sandbox.env["AWS_ENDPOINT_URL"] = store.endpoint
    yield store
    store.close()


@pytest.fixture
def sandbox(tmp_path, town):
    sandbox = Sandbox(tmp_path)
    sandbox.oracle, sandbox.slowed = town.oracle, town.slowed
    for name in ("city", "oracle", "slow.toml", "small"):
        (tmp_path / name).symlink_to(town.folder / name)
    yield sandbox
    for process in sandbox.started:
        process.signal()
    shutil.rmtree(tmp_path, ignore_errors=True)


@pytest.fixture(scope="session")
def control_plane(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.close()
    shutil.rmtree(cluster.folder, ignore_errors=True)


@pytest.fixture
def cluster(control_plane, sandbox, store):
    """It is as the manual leaves it, and a test must leave it so too."""
    cluster = control_plane
    cluster.set_up()
    sandbox.env["KUBECONFIG"] = cluster.kubeconfig("analyst")
    yield cluster
    try:
        wait_until("all has gone", cluster.is_empty, 60)
    finally:
        cluster.node.reset()
        for kind in (f"{JOBS}?propagationPolicy=Background", f"{NAMESPACE}/resourcequotas"):
            cluster.call("DELETE", kind)
