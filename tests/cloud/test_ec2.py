"""Runs on EC2, and all that can go wrong with its machines."""

import re
import shutil
import signal
import threading
import time

import pytest
from playwright.sync_api import expect, sync_playwright
from werkzeug.wrappers import Response

import policy
from fake_aws import ec2_error
from harness import wait_until

DAY = "s3://traffic/day"
RUN = f"run city --out {DAY} --provider ec2 --yes --worker-binary small --threads 1"
SLOW = f"{RUN} --worker-speed 2000 --checkpoint-every 0.5"
LAUNCH = "ec2:RunInstances"


@pytest.fixture(autouse=True)
def nothing_is_left_and_all_was_allowed(aws, sandbox):
    aws.lay_network()
    yield
    assert aws.billing() == []
    assert policy.denied(aws) == []


def launches(aws):
    return [call.form for call in aws.calls if call.action == LAUNCH]


def past_a_checkpoint(sandbox, aws, options):
    master = sandbox.start(f"{SLOW} {options}")
    master.await_that("there is a checkpoint", lambda: aws.objects("day/checkpoint.json"))
    return master


def test_an_elastic_run_gives_the_oracles_digest_and_a_bill_from_ec2s_times(sandbox, aws):
    words = f"run city --out {DAY} --provider ec2 --budget 5 --schedule 0:00=1,0:20=3,1:00=2"
    report = sandbox.json(f"{words} --machine c7i.xlarge --lifetime 90m")
    sandbox.assert_exact(DAY, report)
    cost = report["cost"]
    assert (cost["peak_workers"], cost["notional"], len(aws.machines)) == (
        3,
        False,
        len(cost["workers"]),
    )
    assert "storage" in cost["leaves_out"] and not aws.objects("tidewarp-staging/runs")
    lives = {life["machine"].split()[-1]: life for life in cost["workers"]}
    for instance in aws.instances():
        end = time.strptime(instance["StateTransitionReason"][-24:-5], "%Y-%m-%d %H:%M:%S")
        alive_s = time.mktime(end) - time.mktime(instance["LaunchTime"].timetuple()[:8] + (-1,))
        life = lives[instance["InstanceId"]]
        assert life["alive_s"] == pytest.approx(alive_s, abs=1.01)
        assert life["usd"] == pytest.approx(max(60, life["alive_s"]) * 0.1785 / 3600)
    for machine in aws.machines.values():
        assert machine.form["MetadataOptions.HttpTokens"] == "required"
        assert machine.form["IamInstanceProfile.Name"] == "tidewarp-worker"
        assert len(machine.script) < 16_000 and "dummy" not in machine.script
        assert (machine.home / "shutdowns").read_text().startswith("-P +90\n")


def test_a_browser_shows_and_prints_the_bill(sandbox):
    cost = sandbox.json(f"{RUN} --workers 2 --machine c7i.xlarge")["cost"]
    sandbox.json(f"report {DAY} --out day.html")
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page()
        page.goto((sandbox.folder / "day.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        expect(page.locator(".tiles")).to_contain_text(f"Cost${cost['total_usd']:.6f}")
        expect(page.locator("main")).not_to_contain_text("otional")
        page.pdf()
        for words in [line["item"] for line in cost["lines"]] + [cost["workers"][1]["machine"]]:
            expect(page.get_by_role("cell", name=words).first).to_be_visible()


def test_works_are_timed_on_instances_as_they_are_here(sandbox):
    work = '[[work]]\nname = "{0}"\nchanges = [{{ kind = "close", junction = {0} }}]\n'
    hours = 'duration = "0:10"\nstarts = ["0:10", "0:40"]\n'
    (sandbox.folder / "works.toml").write_text(work.format(210) + hours + work.format(211) + hours)
    sandbox.json(f"run city --out {DAY}")
    works = f"works {DAY} --works works.toml"
    here = sandbox.json(f"{works} --out here")
    there = sandbox.json(f"{works} --out there --provider ec2 --yes --worker-binary small")
    assert (there["starts_s"], there["digest"]) == (here["starts_s"], here["digest"])
    assert there["cost"]["workers"] and not there["cost"]["notional"]


def test_a_sweep_and_a_calibration_use_instances_too(sandbox, aws):
    sandbox.json(f"run city --out {DAY}")
    sweep = f"sweep {DAY} --each link --apply close --sample 60"
    sandbox.json(f"{sweep} --out here")
    report = sandbox.json(
        f"{sweep} --out there --provider ec2 --yes --worker-binary small --workers 2"
    )
    assert (sandbox.folder / "here/ranking.csv").read_text() == (
        sandbox.folder / "there/ranking.csv"
    ).read_text()
    assert len(report["cost"]["workers"]) == 2 and not aws.billing()
    options = "--provider ec2 --yes --worker-binary small --staging s3://traffic/tidewarp-staging"
    table = sandbox.json(
        f"calibrate city --out table.toml --max-workers 2 --private-addresses {options}"
    )["table"]
    assert "c7i.large" in table["measured_on"] and table["boot_s"] > 0


def test_a_dry_run_calls_nothing_and_a_launch_needs_consent(sandbox, aws):
    table = 'format = 1\nmodel = "traffic"\nboot_s = 40\nmigration_s = 1\n'
    (sandbox.folder / "table.toml").write_text(
        table + "[[fleet]]\nworkers = 1\nevents = [1e6]\nseconds = [1]\n"
    )
    words = f"run city --out {DAY} --provider ec2 --saturation table.toml --price 36"
    plan = sandbox.json(f"{words} --dry-run")
    assert plan["launch"]["machines"] == "c7i.large" and plan["total_usd"] == pytest.approx(
        0.6 + (0.005 + 12 * 0.08 / 730) / 60
    )
    sandbox.start(words).fails(2, "$0.60", "--yes")
    sandbox.start(f"{words} --budget 0.5").fails(2, "expected to cost", "--budget")
    sandbox.start(f"{words} --yes --lifetime 30s").fails(2, "--lifetime 1m")
    sandbox.start(f"{RUN} --pace 1 --lifetime 1h").fails(2, "--lifetime")
    sandbox.start("run city --out here --provider ec2 --yes").fails(2, "s3://")
    assert aws.calls == []


def test_a_binary_that_would_not_run_is_refused_before_any_launch(sandbox, aws):
    sandbox.start(f"{RUN} --machine c7g.4xlarge").fails(2, "c7g.4xlarge cannot run", "x86_64")
    sandbox.start(RUN.replace("small", "slow.toml")).fails(2, "no program for Linux")
    (sandbox.folder / "new").write_bytes(
        (sandbox.folder / "small").read_bytes() + b"\0GLIBC_2.38\0"
    )
    sandbox.start(RUN.replace("small", "new")).fails(2, "GLIBC_2.38", "--image")
    assert launches(aws) == []


@pytest.mark.parametrize(
    ("code", "exit_code", "remedy"),
    [
        ("UnauthorizedOperation", 2, "deploy/aws.yaml"),
        ("VcpuLimitExceeded", 2, "Service Quotas"),
        ("AuthFailure", 2, "aws sso login"),
        ("InsufficientInstanceCapacity", 1, "more types"),
    ],
)
def test_a_launch_that_is_refused_says_what_to_do(sandbox, aws, code, exit_code, remedy):
    aws.on(LAUNCH, 99, lambda call, forward: ec2_error(code))
    sandbox.start(f"{RUN} --workers 2").fails(exit_code, remedy)
    assert len(launches(aws)) <= 12


def test_throttling_shortage_lag_and_paging_are_outlasted(sandbox, aws):
    def only_one_pool(call, forward):
        pool = call.form["InstanceType"], call.form["NetworkInterface.1.SubnetId"]
        return (
            None
            if pool == ("c7i.xlarge", aws.subnets[1])
            else ec2_error("InsufficientInstanceCapacity", 500)
        )

    def paged(call, forward):
        empty = "<DescribeInstancesResponse><reservationSet/><nextToken>on</nextToken></DescribeInstancesResponse>"
        if "NextToken" in call.form:
            return forward(without=b"&NextToken=on")
        return Response(empty, content_type="text/xml")

    for action in (LAUNCH, "ec2:DescribeSubnets", "ec2:TerminateInstances"):
        aws.on(action, 2, lambda call, forward: ec2_error("RequestLimitExceeded", 503))
    for action in ("ec2:DescribeInstances", "ec2:TerminateInstances"):
        aws.on(action, 3, lambda call, forward: ec2_error("InvalidInstanceID.NotFound"))
    aws.on(LAUNCH, 99, only_one_pool)
    aws.on("ec2:DescribeInstances", 999, paged)
    report = sandbox.json(f"{RUN} --workers 2 --machine c7i.large,c7i.xlarge")
    sandbox.assert_exact(DAY, report)
    assert [life["price"]["usd_per_hour"] for life in report["cost"]["workers"]] == [0.1785] * 2
    pools = {
        f["ClientToken"]: (f["InstanceType"], f["NetworkInterface.1.SubnetId"])
        for f in launches(aws)
    }
    assert len(launches(aws)) == 10 and len(pools) == 8 and all(len(token) <= 64 for token in pools)


@pytest.mark.parametrize("lost", [1, 8])
def test_a_launch_whose_reply_is_lost_leaks_nothing_and_is_billed(sandbox, aws, lost):
    """Moto ignores tokens, so every retry makes a twin. After eight the client gives up."""
    aws.on(LAUNCH, lost, lambda call, forward: (forward(), ec2_error("InternalError", 500))[1])
    report = sandbox.json(f"{RUN} --workers 1")
    sandbox.assert_exact(DAY, report)
    assert len(aws.machines) == min(lost + 1, 8)
    assert report["cost"]["workers"][0]["billed_s"] >= 60 * len(aws.machines)


def test_a_machine_that_never_joins_is_ended_and_replaced(sandbox, aws):
    aws.boot = lambda number, script: script if number else None
    report = sandbox.json(f"{RUN} --workers 2 --start-timeout 8")
    assert sorted(life["fate"] for life in report["cost"]["workers"]) == [
        "never-joined",
        "released",
        "released",
    ]
    sandbox.assert_exact(DAY, report)


def test_machines_that_all_fail_show_their_logs_and_are_not_replaced_for_ever(sandbox, aws):
    aws.boot = lambda number, script: re.sub(
        "BINARY_SHA256='.{8}", "BINARY_SHA256='00000000", script
    )
    sandbox.start(f"{RUN} --workers 1").fails(
        1, "does not have the checksum", "no worker could be started"
    )
    assert len(aws.machines) == 3


def test_one_bad_machine_does_not_take_the_others_down(sandbox, aws):
    aws.boot = lambda number, script: (
        script.replace("chmod u+x", "echo its disk is broken; rm") if number == 1 else script
    )
    master = sandbox.start(f"{RUN} --workers 3")
    sandbox.assert_exact(DAY, master.succeeds())
    assert "its disk is broken" in master.log() and len(aws.machines) == 4


def test_another_runs_worker_at_a_reused_address_is_not_taken_for_its_own(sandbox, aws):
    sandbox.json("credentials --out other.key")
    swap = f"cp {sandbox.folder}/other.key credentials; chmod u+x"
    aws.boot = lambda number, script: script if number else script.replace("chmod u+x", swap)
    master = sandbox.start(f"{RUN} --workers 1 --start-timeout 6")
    sandbox.assert_exact(DAY, master.succeeds())
    assert "other credentials" in master.log() and len(aws.machines) == 2


def test_a_spot_notice_drains_and_a_sudden_loss_recovers(sandbox, aws):
    master = past_a_checkpoint(sandbox, aws, f"--workers 2 --spot --spot-notices {aws.endpoint}")
    aws.noticed = {None}
    master.await_that("one has drained", lambda: len(aws.machines) == 3 and len(aws.billing()) == 2)
    assert "returning" not in master.log()
    aws.ec2.terminate_instances(InstanceIds=aws.billing()[:1])
    report = master.succeeds()
    lives = report["cost"]["workers"]
    assert report["recoveries"] == 1 and {"drained", "lost"} <= {life["fate"] for life in lives}
    assert all("spot in us-east-1a" in life["price"]["source"] for life in lives)
    sandbox.assert_exact(DAY, report)


def test_ctrl_c_in_the_middle_of_a_launch_leaves_nothing(sandbox, aws):
    aws.on(LAUNCH, 3, lambda call, forward: (time.sleep(2), forward(), time.sleep(1))[1])
    master = sandbox.start(f"{RUN} --workers 3")
    master.await_that("launches are under way", lambda: launches(aws))
    master.signal(signal.SIGINT)
    master.fails(1, "interrupted")
    assert aws.machines


def test_machines_end_themselves_when_their_master_is_killed_and_the_run_resumes(sandbox, aws):
    past_a_checkpoint(sandbox, aws, "--workers 2").signal()
    wait_until("the instances end", lambda: not aws.billing())
    report = sandbox.json(f"{RUN} --workers 3 --resume")
    assert report["cost"]["attempts"] == 2 and len(report["cost"]["workers"]) == 5
    sandbox.assert_exact(DAY, report)


def test_machines_that_no_master_ever_calls_end_themselves(sandbox, aws):
    master = sandbox.start(f"{RUN} --workers 1 --start-timeout 3")
    aws.on(LAUNCH, 1, lambda call, forward: (master.signal(), forward())[1])
    wait_until("the instance ends", lambda: aws.machines and not aws.billing())


def test_cleanup_removes_only_what_the_owners_dead_runs_have_left(sandbox, aws):
    aws.boot = lambda number, script: None
    masters = []
    for out, owner in [("dead", "mine"), ("live", "mine"), ("other", "theirs")]:
        masters.append(sandbox.start(f"{RUN.replace('day', out)} --workers 1 --owner {owner}"))
        wait_until("it has launched", lambda: len(aws.machines) == len(masters))
    dead, live, theirs = aws.machines
    masters[0].signal()
    masters[2].signal()
    found = sandbox.json("cleanup --provider ec2 --owner mine")
    assert [left["id"] for left in found["leftovers"]] == [dead]
    assert (found["live"], found["others"], found["removed"]) == (1, 1, 0)
    assert len(aws.billing()) == 3
    assert sandbox.json("cleanup --provider ec2 --owner mine --yes")["removed"] == 1
    assert sorted(aws.billing()) == sorted([live, theirs])
    assert sum(name.endswith("credentials") for name in aws.objects("tidewarp-staging/runs")) == 2
    masters[1].signal(signal.SIGINT)
    masters[1].fails(1, "interrupted")
    aws.ec2.terminate_instances(InstanceIds=[theirs])


def test_a_quota_leaves_the_run_with_fewer_workers_until_it_has_room(sandbox, aws):
    room = threading.Semaphore(1)
    aws.on(
        LAUNCH,
        999,
        lambda call, forward: (
            None if room.acquire(blocking=False) else ec2_error("VcpuLimitExceeded")
        ),
    )
    master = past_a_checkpoint(sandbox, aws, "--workers 3")
    assert len(aws.machines) == 1 and "going on with fewer" in master.log()
    room.release(2)
    report = master.succeeds()
    assert report["cost"]["peak_workers"] == len(report["cost"]["workers"]) == 3
    sandbox.assert_exact(DAY, report)


@pytest.mark.parametrize("ending", ["interrupted", "budget"])
def test_a_store_that_hangs_keeps_no_machine_billing(sandbox, aws, ending):
    """Two instances cost a dollar a second, so this budget is spent after 75 s."""
    master = past_a_checkpoint(sandbox, aws, "--workers 2 --price 1800 --budget 75")
    back = aws.hang(lambda call: call.action.startswith("s3:"))
    if ending == "interrupted":
        master.signal(signal.SIGINT)
    wait_until(
        "the instances end", lambda: not aws.billing(), 20 if ending == "interrupted" else 80
    )
    if ending == "budget":
        back.set()
    master.fails(1)
    back.set()
    if ending == "budget":
        cost = sandbox.json(f"run city --out {DAY} --resume")["cost"]
        assert 60 < sum(life["usd"] for life in cost["workers"]) <= 75


def test_a_spot_notice_is_heeded_while_the_ledger_cannot_be_written(sandbox, aws):
    back = aws.hang(lambda call: call.resource.endswith("ledger.json"))
    master = sandbox.start(
        f"{RUN} --worker-speed 2000 --checkpoint-every 1h --workers 2 --spot --spot-notices {aws.endpoint}"
    )
    master.await_that("it simulates", lambda: "simulating" in master.log())
    aws.noticed = {None}
    master.await_that("one has drained", lambda: len(aws.machines) == 3 and len(aws.billing()) == 2)
    back.set()
    assert master.succeeds()["recoveries"] == 0
