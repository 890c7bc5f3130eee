"""Jobs in a cluster, and all that can happen to their masters."""

import pytest
from cluster import JOBS
from kills import kill_masters

from harness import SECRET, wait_until

DAY = "s3://traffic/day"
DETACH = "--provider kubernetes --image tidewarp:test --yes --threads 1 --detach"

pytestmark = pytest.mark.usefixtures("cluster")


def past_a_checkpoint(sandbox, store):
    job = sandbox.json(
        f"run city --out {DAY} {DETACH} --workers 2 --worker-speed 3000 --checkpoint-every 0.5"
    )
    wait_until("there is a checkpoint", lambda: store.objects("day/checkpoint.json"))
    return job["job"]


def test_the_manuals_page_can_be_followed(sandbox, cluster, store):
    """No engine for containers is at hand, so `docker` does nothing."""
    cluster.kubectl("delete namespace tidewarp")
    (sandbox.folder / "docker").write_text("#!/bin/sh\n")
    (sandbox.folder / "docker").chmod(0o755)
    given = {
        "REGISTRY": "registry.example",
        "YOU": "analyst",
        "STORE": "s3://traffic",
        "KUBECONFIG": cluster.kubeconfig("admin"),
    }
    printed = sandbox.follow(
        "kubernetes.md", PATH=f"{sandbox.folder}:{sandbox.env['PATH']}", **given
    )
    assert (
        printed.count("has finished") == 2 and "for 2 jobs" in printed and SECRET not in printed
    ), printed


def test_a_job_ends_all_by_itself(sandbox, cluster):
    sandbox.json(f"run city --out {DAY} {DETACH} --workers 2")
    wait_until("nothing is left", cluster.is_empty)
    job = sandbox.json(
        f"jobs status {DAY}", KUBECONFIG="none", HOME=str(sandbox.folder / "elsewhere")
    )
    assert [line["item"] for line in job["cost"]["lines"]] == ["workers", "master"]
    sandbox.assert_exact(DAY, job["result"])


@pytest.mark.parametrize("blow", ["delete pod {}", "drain node --timeout 150s"])
def test_a_master_that_is_deleted_or_drained_resumes(sandbox, store, cluster, blow):
    name = past_a_checkpoint(sandbox, store)
    cluster.kubectl(blow.format(cluster.running("master")[0]))
    job = sandbox.json(f"jobs wait {name}")
    assert job["cost"]["attempts"] == 2
    sandbox.assert_exact(DAY, job["result"])


def test_a_master_that_is_killed_at_any_moment_is_replaced(sandbox, store, cluster):
    def kill(launch):
        for name, process in list(cluster.node.processes.items()):
            if name.rpartition("-")[0] == launch:
                process.signal()

    kill_masters(sandbox, store, f"run city {DETACH} --workers 1 --checkpoint-every 1", kill, [])


def test_a_job_that_is_cancelled_or_removed_is_resumed_by_its_command(sandbox, store, cluster):
    name = past_a_checkpoint(sandbox, store)
    assert sandbox.json("cleanup --provider kubernetes --yes") == {
        "leftovers": [],
        "live": 4,
        "others": 0,
        "removed": 0,
    }
    cancelled = sandbox.json(f"jobs cancel {name}")
    assert cancelled["state"] == "cancelled"
    wait_until("nothing is left", cluster.is_empty, 60)
    sandbox.typed(cancelled["resume"])
    wait_until("it works again", lambda: cluster.running("worker"))
    cluster.call("DELETE", f"{JOBS}?propagationPolicy=Background")
    sandbox.typed(sandbox.ends_short(name, "lost")["resume"].replace("--worker-speed 3000", ""))
    sandbox.assert_exact(DAY, sandbox.json(f"jobs wait {name}")["result"])


def test_a_job_that_reaches_its_budget_leaves_nothing(sandbox, cluster):
    sandbox.json(
        f"run city --out {DAY} {DETACH} --workers 1 --worker-speed 1000 --price 3600 --budget 20"
    )
    wait_until("nothing is left", cluster.is_empty)
    job = sandbox.ends_short(DAY, "failed")
    assert "budget" in job["cause"] and job["cost"]["total_usd"] <= 20
    sandbox.assert_exact(DAY, sandbox.json(f"run city --out {DAY} --resume"))


def test_a_master_without_keys_to_the_store_leaves_its_log_for_status_and_cleanup(sandbox, cluster):
    cluster.kubectl("delete secret tidewarp-store")
    sandbox.json(f"run city --out {DAY} {DETACH} --workers 1 --owner mine")
    wait_until("it has failed", lambda: sandbox.json(f"jobs status {DAY}")["state"] == "failed")
    assert "no AWS credentials" in sandbox.json(f"jobs status {DAY}")["cause"]
    cleanup = "cleanup --provider kubernetes --yes --owner"
    assert sandbox.json(f"{cleanup} theirs")["others"] == 2
    assert [left["kind"] for left in sandbox.json(f"{cleanup} mine")["leftovers"]] == ["job", "pod"]
    cluster.kubectl("delete namespace tidewarp")
