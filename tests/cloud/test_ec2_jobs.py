"""Jobs whose master is an instance too."""

import re
import threading

import pytest
from kills import kill_masters
from proxy import s3_error

import policy
from harness import wait_until

DAY = "s3://traffic/day"
DETACH = "--provider ec2 --yes --worker-binary small --threads 1 --detach"
RUN = f"run city --out {DAY} {DETACH}"
SLOW = f"{RUN} --workers 2 --worker-speed 2000 --checkpoint-every 0.5"


@pytest.fixture
def ec2(aws):
    aws.lay_network()
    yield aws
    wait_until("nothing is left", aws.is_empty, 60)
    assert policy.denied(aws) == []


def past_a_checkpoint(sandbox, aws):
    job = sandbox.json(SLOW)
    wait_until("there is a checkpoint", lambda: aws.objects("day/checkpoint.json"))
    return job


def test_a_job_ends_all_by_itself_and_any_computer_reads_its_bill(sandbox, ec2):
    sandbox.json(f"{RUN} --schedule 0:00=1,0:30=2 --machine c7i.xlarge --budget 1")
    wait_until("nothing is left", ec2.is_empty)
    assert not ec2.objects("tidewarp-staging/runs")
    elsewhere = {"HOME": str(sandbox.folder / "elsewhere")}
    job = sandbox.json(f"jobs status {DAY}", **elsewhere)
    sandbox.assert_exact(DAY, job["result"])
    lines = {line["item"]: line for line in job["cost"]["lines"]}
    assert list(lines) == ["workers", "master", "disks", "addresses", "storage", "requests"]
    assert job["cost"]["total_usd"] == pytest.approx(sum(line["usd"] for line in lines.values()))
    assert lines["master"]["usd"] == pytest.approx(
        max(60, lines["master"]["quantity"]) * 0.08925 / 3600
    )
    assert lines["addresses"]["usd"] == pytest.approx(
        (lines["workers"]["quantity"] + lines["master"]["quantity"]) * 0.005 / 3600
    )
    assert lines["storage"]["quantity"] * 2**30 == pytest.approx(
        sum(ec2.objects("day/").values()), rel=0.1
    )
    # The bill is made before the manifest is written and the folder tidied.
    billed = [
        c for c in ec2.calls if c.caller != "MASTER" and re.match("s3:(Get|Put|List)", c.action)
    ]
    assert 0.4 < lines["requests"]["quantity"] / len(billed) <= 1
    listed = sandbox.json("jobs list s3://traffic", **elsewhere)
    assert listed["jobs"] == [job] and listed["billed_usd"]["master"] == lines["master"]["usd"]
    (master,) = [machine for machine in ec2.machines.values() if machine.role == "DETACHED"]
    assert (master.form["InstanceType"], master.form["MetadataOptions.HttpTokens"]) == (
        "c7i.large",
        "required",
    )
    assert len(master.script) < 16_000 and "dummy" not in master.script


def test_a_master_that_is_killed_at_any_moment_is_replaced(sandbox, ec2):
    def kill(launch):
        for master in ec2.running("DETACHED"):
            if launch in master.script:
                ec2.power_off(master.id)

    last = [lambda call: call.action == "ec2:DeleteLaunchTemplate" and call.caller == "DETACHED"]
    kill_masters(sandbox, ec2, f"run city {DETACH} --workers 1 --checkpoint-every 1", kill, last)


def test_a_cancelled_job_leaves_nothing_and_its_command_resumes_it_with_the_whole_bill(
    sandbox, ec2
):
    name = past_a_checkpoint(sandbox, ec2)["job"]
    assert sandbox.json("cleanup --provider ec2 --yes") == {
        "leftovers": [],
        "live": 3,
        "others": 0,
        "removed": 0,
    }
    job = sandbox.json(f"jobs cancel {name}")
    assert job["state"] == "cancelled" and ec2.is_empty()
    assert sandbox.typed(job["resume"].replace("--worker-speed 2000", ""))["job"] == name
    job = sandbox.json(f"jobs wait {name}")
    assert job["cost"]["attempts"] == 2 and job["cost"]["lines"][1]["quantity"] >= 120
    sandbox.assert_exact(DAY, job["result"])


def test_a_job_is_cancelled_while_its_store_is_down(sandbox, ec2):
    name, down = past_a_checkpoint(sandbox, ec2)["job"], threading.Event()
    down.set()
    ec2.faults.append(
        lambda call, _: (
            s3_error("Down", 503) if down.is_set() and call.action.startswith("s3:") else None
        )
    )
    cancelling = sandbox.start(f"jobs cancel {name}")
    wait_until("nothing is left", ec2.is_empty, 60)
    assert cancelling.succeeds()["state"] == "cancelled"
    down.clear()
    assert "--resume" in sandbox.ends_short(name, "lost")["resume"]


def test_the_budget_covers_the_master_and_buys_none_for_nothing(sandbox, ec2):
    """An instance costs a dollar a second, and the master, whose type has no list price, as much."""
    words = f"{RUN} --workers 1 --machine c5.large --price 3600"
    sandbox.start(f"{words} --budget 110").fails(2, "a master and one worker", "--budget 250")
    sandbox.json(f"{words} --budget 130 --worker-speed 500")
    job = sandbox.ends_short(DAY, "failed")
    assert "budget" in job["cause"] and 120 <= job["cost"]["total_usd"] <= 130
    sandbox.start(f"{words} --budget 200 --resume").fails(2, "has been spent")
    assert len(ec2.machines) == 2
    sandbox.typed(job["resume"].replace("--worker-speed 500", ""))
    job = sandbox.json(f"jobs wait {DAY}")
    assert job["cost"]["total_usd"] < job["cost"]["budget_usd"]
    sandbox.assert_exact(DAY, job["result"])


def test_a_master_that_cannot_run_is_not_replaced_in_a_loop_and_its_log_is_shown(sandbox, ec2):
    ec2.boot = lambda number, script: re.sub(
        "BINARY_SHA256='.{8}", "BINARY_SHA256='00000000", script
    )
    sandbox.json(f"{RUN} --workers 1")
    assert "checksum" in sandbox.ends_short(DAY, "failed")["cause"] and len(ec2.machines) == 1


def test_a_build_for_arm_gets_an_image_and_a_master_of_its_kind(sandbox, ec2):
    """Nothing here can run it, so this goes no further than the launch."""
    program = bytearray((sandbox.folder / "small").read_bytes())
    program[18] = 183
    (sandbox.folder / "arm").write_bytes(program)
    ec2.boot = lambda number, script: None
    image = ec2.ec2.register_image(Name="al2023-ami-2023.0-arm64", Architecture="arm64")["ImageId"]
    ami = ec2.backend().amis[image]
    ami.architecture, ami.owner_id = (
        "arm64",
        next(a.owner_id for a in ec2.backend().amis.values() if a.owner_alias == "amazon"),
    )
    job = sandbox.json(f"{RUN.replace('small', 'arm')} --machine c7g.4xlarge")
    (master,) = wait_until("it is launched", lambda: list(ec2.machines.values()))
    assert (job["state"], master.form["InstanceType"]) == ("starting", "c7g.large")
    assert ec2.backend().amis[master.form["ImageId"]].architecture == "arm64"
    assert sandbox.json(f"jobs cancel {DAY}")["state"] == "cancelled"


def test_the_manuals_page_can_be_followed(sandbox, aws):
    aws.lay_network(with_group=False)
    printed = sandbox.follow(
        "aws.md", VPC=aws.vpc, MY_ADDRESS="203.0.113.7", AWS_DEFAULT_REGION="us-east-1"
    )
    assert printed.count("has finished") == 2 and "for 2 jobs" in printed and aws.is_empty(), (
        printed
    )
    assert not {machine.form["IamInstanceProfile.Name"] for machine in aws.machines.values()} & {
        "tidewarp-worker",
        "tidewarp-master",
    }
