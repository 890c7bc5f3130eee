"""Runs in a cluster, and all that can go wrong with its pods."""

import signal
import subprocess

import pytest
import yaml

import policy
from fake_kubernetes import container, reply, status
from harness import wait_until

DAY = "s3://traffic/day"
CLUSTER = "--provider kubernetes --image tidewarp:test --yes"
RUN = f"run city --out {DAY} {CLUSTER} --threads 1"


@pytest.fixture(autouse=True)
def nothing_is_left_and_all_was_allowed(cluster, aws):
    yield
    wait_until("all has gone", cluster.is_empty, 20)
    assert cluster.forbidden == [] and policy.denied(aws) == []


def past_a_checkpoint(sandbox, aws, options=""):
    launcher = sandbox.start(
        f"{RUN} --workers 2 --worker-speed 6000 --checkpoint-every 0.5 {options}"
    )
    launcher.await_that("there is a checkpoint", lambda: aws.objects("day/checkpoint.json"))
    return launcher


def process_of(cluster, role):
    running = [pod for pod in cluster.all("pods", role) if pod["status"]["phase"] == "Running"]
    return cluster.processes[running[0]["metadata"]["name"]]


def test_an_elastic_run_gives_the_oracles_digest_from_valid_objects(sandbox, cluster):
    launcher = sandbox.start(f"{RUN} --schedule 0:00=1,0:20=3,1:00=2")
    report = launcher.succeeds()
    sandbox.assert_exact(DAY, report)
    assert report["cost"]["peak_workers"] == 3 and "going from 1 to 3" in launcher.log()
    assert {item["kind"] for item in cluster.created} == {"Job", "ConfigMap", "Secret", "Pod"}
    for item in cluster.created:
        assert item["kind"] == "Job" or item["metadata"]["ownerReferences"]
        assert ("PRIVATE KEY" in str(item)) == (item["kind"] == "Secret")
        if item["kind"] == "Pod":
            resources = item["spec"]["containers"][0]["resources"]
            assert (
                item["spec"]["securityContext"]["runAsNonRoot"]
                and resources["requests"] == resources["limits"]
            )
    (sandbox.folder / "made.yaml").write_text(yaml.safe_dump_all(cluster.created))
    subprocess.run(["kubernetes-validate", "--strict", sandbox.folder / "made.yaml"], check=True)
    sandbox.start(f"{RUN} --workers 1").fails(2, "already exists")


def test_files_go_with_the_job_and_sweeps_and_calibrations_run_there_too(sandbox):
    changed = sandbox.json(f"{RUN} --workers 1 --changes {sandbox.folder}/slow.toml")
    assert changed["digest"] == sandbox.slowed["digest"]
    sandbox.json("run city --out s3://traffic/plain")
    sweep = sandbox.json(
        f"sweep s3://traffic/plain --changes slow.toml --out s3://traffic/ranks {CLUSTER} --workers 3"
    )
    assert sweep["worst"][0]["id"] == "slow.toml" and len(sweep["cost"]["workers"]) == 1
    sandbox.json(
        f"calibrate city --out table.toml --max-workers 2 {CLUSTER} --staging s3://traffic/staging"
    )
    assert sandbox.json("plan city --saturation table.toml")["schedule"]


def test_an_assignment_keeps_its_pods_and_finds_the_routes_of_a_local_one(sandbox):
    words = "assign city --gap 0 --passes 3"
    there = sandbox.json(f"{words} --out s3://traffic/settled {CLUSTER} --threads 1 --workers 2")
    assert there["by_pass"] == sandbox.json(f"{words} --out settled")["by_pass"]
    assert len(there["cost"]["workers"]) == 2
    assert sandbox.json("run s3://traffic/settled --out day")["digest"] == there["digest"]


def test_an_eviction_drains_and_a_kill_recovers_with_the_workers_last_words(sandbox, aws, cluster):
    launcher = past_a_checkpoint(sandbox, aws)
    with cluster.lock:
        cluster.delete("pods", evicted := cluster.all("pods", "worker")[0])
    launcher.await_that("it has gone", lambda: evicted not in cluster.all("pods"))
    assert "returning" not in launcher.log()
    process_of(cluster, "worker").signal()
    report = launcher.succeeds()
    assert report["recoveries"] == 1 and ": listening on" in launcher.log()
    assert "drained" in [life["fate"] for life in report["cost"]["workers"]]
    sandbox.assert_exact(DAY, report)


def test_expired_watches_throttling_and_lost_replies_are_outlasted(sandbox, cluster):
    cluster.expired_watches, turns = 2, iter(range(6))

    def flaky(verb, resource, carry_out):
        turn = next(turns, None) if verb == "create" else None
        if turn in (0, 3):
            carry_out()
            return reply(status(500, "InternalError"), 500)
        return reply(status(429, "TooManyRequests"), 429) if turn == 5 else None

    cluster.faults.append(flaky)
    cluster.hold = lambda pod: (
        {"phase": "Pending"} if cluster.expired_watches and "--listen" in str(pod) else None
    )
    report = sandbox.json(f"{RUN} --workers 2")
    assert cluster.expired_watches == 0 and len(report["cost"]["workers"]) == 2
    sandbox.assert_exact(DAY, report)


UNSCHEDULABLE = {
    "type": "PodScheduled",
    "status": "False",
    "reason": "Unschedulable",
    "message": "no cpu",
}


@pytest.mark.parametrize(
    ("role", "held", "reason"),
    [
        ("master", container({"waiting": {"reason": "ImagePullBackOff"}}), "ImagePullBackOff"),
        ("worker", {"conditions": [UNSCHEDULABLE]}, "Unschedulable: no cpu"),
    ],
)
def test_a_pod_that_cannot_start_gives_its_reason_in_time(sandbox, cluster, role, held, reason):
    cluster.hold = lambda pod: held if pod["spec"]["containers"][0]["name"] == role else None
    sandbox.start(f"{RUN} --workers 1 --start-timeout 3").fails(
        1, "did not start within 3 s", reason
    )


def test_missing_rights_quota_or_a_cluster_say_what_to_do(sandbox, cluster):
    sandbox.start(f"{RUN} --workers 1", KUBECONFIG="none").fails(2, "KUBECONFIG")
    sandbox.start(f"{RUN} --workers 1", KUBECONFIG=cluster.kubeconfig("nobody")).fails(
        2, "tidewarp-user"
    )
    cluster.forbidden.clear()
    quota = reply(status(403, "Forbidden", "exceeded quota: cpu"), 403)
    cluster.faults.append(
        lambda verb, resource, _: quota if (verb, resource) == ("create", "pods") else None
    )
    sandbox.start(f"{RUN} --workers 1").fails(2, "quota raised")


def test_a_master_that_is_killed_is_replaced_and_resumes(sandbox, aws, cluster):
    launcher = past_a_checkpoint(sandbox, aws)
    process_of(cluster, "master").signal()
    report = launcher.succeeds()
    assert report["cost"]["attempts"] == 2
    sandbox.assert_exact(DAY, report)


def test_ctrl_c_removes_the_job_and_all_that_it_owns(sandbox, aws):
    launcher = past_a_checkpoint(sandbox, aws)
    launcher.signal(signal.SIGINT)
    launcher.fails(1, "interrupted")


def test_a_job_outlives_its_launcher_and_cleanup_waits_for_its_end(sandbox, aws, cluster):
    past_a_checkpoint(sandbox, aws, "--owner mine").signal()
    cleanup = "cleanup --provider kubernetes --yes --owner"
    assert sandbox.json(f"{cleanup} mine") == {
        "leftovers": [],
        "live": 4,
        "others": 0,
        "removed": 0,
    }
    wait_until("the Job ends", lambda: "status" in cluster.all("jobs")[0])
    assert sandbox.json(f"{cleanup} theirs")["others"] == 2 and cluster.objects
    assert [left["kind"] for left in sandbox.json(f"{cleanup} mine")["leftovers"]] == ["job", "pod"]
    sandbox.assert_exact(DAY, sandbox.json(f"run city --out {DAY} --resume"))
