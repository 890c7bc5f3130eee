"""Runs in a cluster, and all that can go wrong with its pods."""

import contextlib
import signal
import socket
import threading
import time

import pytest
from node import container

from harness import wait_until

DAY = "s3://traffic/day"
CLUSTER = "--provider kubernetes --image tidewarp:test --yes"
RUN = f"run city --out {DAY} {CLUSTER} --threads 1"

pytestmark = pytest.mark.usefixtures("cluster")


def past_a_checkpoint(sandbox, store, workers=2, speed=3000):
    launcher = sandbox.start(
        f"{RUN} --workers {workers} --worker-speed {speed} --checkpoint-every 0.5"
    )
    launcher.await_that("there is a checkpoint", lambda: store.objects("day/checkpoint.json"))
    return launcher


def test_an_elastic_run_gives_the_oracles_digest_though_no_log_can_be_read(sandbox, cluster):
    cluster.node.has_logs = False
    launcher = sandbox.start(f"{RUN} --schedule 0:00=1,0:20=3,1:00=2")
    report = launcher.succeeds()
    sandbox.assert_exact(DAY, report)
    assert report["cost"]["peak_workers"] == 3 and "going from 1 to 3" in launcher.log()
    sandbox.start(f"{RUN} --workers 1").fails(2, "already exists")


def test_files_go_with_the_job_and_all_kinds_of_work_run_there(sandbox):
    changed = sandbox.json(f"{RUN} --workers 1 --changes {sandbox.folder}/slow.toml")
    assert changed["digest"] == sandbox.slowed["digest"]
    sweep = sandbox.json(
        f"sweep {DAY} --changes slow.toml --out s3://traffic/ranks {CLUSTER} --workers 3"
    )
    assert sweep["worst"][0]["id"] == "slow.toml" and len(sweep["cost"]["workers"]) == 1
    sandbox.json(
        f"calibrate city --out table.toml --max-workers 2 {CLUSTER} --staging s3://traffic/staging"
    )
    assert sandbox.json("plan city --saturation table.toml")["schedule"]
    words = "assign city --gap 0 --passes 3"
    there = sandbox.json(f"{words} --out s3://traffic/settled {CLUSTER} --threads 1 --workers 2")
    assert there["by_pass"] == sandbox.json(f"{words} --out settled")["by_pass"]
    assert len(there["cost"]["workers"]) == 2
    assert sandbox.json("run s3://traffic/settled --out day")["digest"] == there["digest"]


def test_an_eviction_drains_and_a_kill_recovers_with_the_workers_last_words(
    sandbox, store, cluster
):
    launcher = past_a_checkpoint(sandbox, store)
    cluster.evict(evicted := cluster.running("worker")[0])
    launcher.await_that("it has gone", lambda: not cluster.node.processes[evicted].is_running())
    cluster.node.processes[cluster.running("worker")[0]].signal()
    report = launcher.succeeds()
    assert report["recoveries"] == 1 and ": listening on" in launcher.log()
    assert "drained" in [life["fate"] for life in report["cost"]["workers"]]
    sandbox.assert_exact(DAY, report)


def test_the_only_worker_waits_for_room_when_it_is_evicted_at_full_quota(sandbox, store, cluster):
    cluster.limit(pods=2)
    launcher = past_a_checkpoint(sandbox, store, workers=1, speed=5000)
    cluster.evict(evicted := cluster.running("worker")[0])
    launcher.await_that("it has asked", lambda: "exceeded quota" in launcher.log())
    cluster.node.processes[evicted].signal()
    report = launcher.succeeds()
    assert report["cost"]["attempts"] == 1 and len(report["cost"]["workers"]) == 2
    sandbox.assert_exact(DAY, report)


def test_a_run_outlasts_a_restart_of_the_api_server(sandbox, store, cluster):
    launcher = past_a_checkpoint(sandbox, store, workers=1, speed=10000)
    worker = cluster.node.processes[cluster.running("worker")[0]]
    cluster.servers["kube-apiserver"].signal()
    worker.signal()
    time.sleep(35)
    cluster.start_api_server()
    # The controllers' watches have backed off by now, and would leave the master's pod for up to two minutes.
    cluster.servers["kube-controller-manager"].signal()
    cluster.start_controllers()
    sandbox.assert_exact(DAY, launcher.succeeds())


def test_a_pod_may_have_an_address_of_ipv6(sandbox, cluster):
    """Loopback has only one, so there is one worker."""
    cluster.node.address = lambda number: "::1"
    sandbox.assert_exact(DAY, sandbox.json(f"{RUN} --workers 1"))


def test_the_cluster_is_reached_through_a_proxy(sandbox, cluster):
    asked = []

    def pump(source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)

    def tunnel(listener):
        with contextlib.suppress(OSError):
            for _ in range(100):
                client = listener.accept()[0]
                asked.append(client.recv(65536).split()[:2])
                client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
                server = socket.create_connection(("127.0.0.1", cluster.port))
                for ends in [(client, server), (server, client)]:
                    threading.Thread(target=pump, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=tunnel, args=[listener], daemon=True).start()
        report = sandbox.json(
            f"{RUN} --workers 1", HTTPS_PROXY=f"http://127.0.0.1:{listener.getsockname()[1]}"
        )
    assert report["digest"] == sandbox.oracle["digest"] and asked[0] == [
        b"CONNECT",
        f"127.0.0.1:{cluster.port}".encode(),
    ]


UNSCHEDULABLE = {
    "type": "PodScheduled",
    "status": "False",
    "reason": "Unschedulable",
    "message": "no cpu",
}


@pytest.mark.parametrize(
    ("role", "held", "reason"),
    [
        (
            "master",
            lambda pod: container(pod, {"waiting": {"reason": "ImagePullBackOff"}}),
            "ImagePullBackOff",
        ),
        ("worker", lambda pod: {"conditions": [UNSCHEDULABLE]}, "Unschedulable: no cpu"),
    ],
)
def test_a_pod_that_cannot_start_gives_its_reason_in_time(sandbox, cluster, role, held, reason):
    cluster.node.hold = lambda pod: (
        held(pod) if pod["spec"]["containers"][0]["name"] == role else None
    )
    sandbox.start(f"{RUN} --workers 1 --start-timeout 6").fails(
        1, "did not start within 6 s", reason
    )


def test_missing_rights_quota_or_a_cluster_say_what_to_do(sandbox, cluster):
    sandbox.start(f"{RUN} --workers 1", KUBECONFIG="none").fails(2, "KUBECONFIG")
    sandbox.start(f"{RUN} --workers 1", KUBECONFIG=cluster.kubeconfig("nobody")).fails(
        2, "tidewarp-user"
    )
    cluster.limit(pods=1)
    sandbox.start(f"{RUN} --workers 1").fails(2, "quota raised")
    wait_until("all has gone", cluster.is_empty)
    cluster.kubectl("delete quota room")
    cluster.limit(pods=0)
    sandbox.start(f"{RUN} --workers 1 --detach").fails(2, "the master's pod", "exceeded quota")


def test_a_closed_terminal_cancels_nothing_and_ctrl_c_removes_all(sandbox, store, cluster):
    launcher = past_a_checkpoint(sandbox, store, speed=1000)
    launcher.signal(signal.SIGHUP)
    time.sleep(5)
    assert launcher.is_running() and sandbox.json(f"jobs status {DAY}")["state"] == "running"
    launcher.signal(signal.SIGINT)
    launcher.fails(1, "interrupted", "--resume")
    wait_until("all has gone", cluster.is_empty, 60)
    sandbox.assert_exact(DAY, sandbox.json(f"{RUN} --workers 1 --resume"))
