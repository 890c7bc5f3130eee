"""Folders on S3."""

import itertools
import signal
import time

from fake_aws import s3_error

DAY = "s3://traffic/day"


def test_every_kind_of_folder_can_be_on_s3_and_chains_cross_over(sandbox):
    sandbox.json("generate city --junctions 400 --trips 4000 --hours 1.5 --out s3://traffic/a/city")
    sandbox.assert_exact(DAY, sandbox.json(f"run s3://traffic/a/city --out {DAY} --workers 2"))
    for base, out in [(DAY, "s3://traffic/b/slow"), ("oracle", "s3://traffic/b/other")]:
        assert (
            sandbox.json(f"whatif {base} --changes slow.toml --out {out}")["digest"]
            == sandbox.slowed["digest"]
        )
        again = sandbox.json(f"whatif {out} --changes slow.toml --out slower --force --verify")
        assert again["verified"]
    assert (
        sandbox.json(f"sweep {DAY} --each link --apply close --sample 9 --out {DAY}-ranks")[
            "scenarios"
        ]
        == 9
    )
    sandbox.start(f"run city --out {DAY}").fails(2, "already exists")
    sandbox.start("run city --out s3://traffic/a").fails(2, "other files")
    sandbox.start("export s3://traffic/none trips").fails(2, "no finished run")
    sandbox.start("export s3://nowhere/day trips").fails(2, "no such bucket")


def test_a_local_scenario_is_uploaded_once(sandbox, aws):
    for out in ("one", "two"):
        sandbox.json(f"run city --out s3://traffic/{out} --workers 2")
    puts = [
        call for call in aws.calls if call.action == "s3:PutObject" and "/roads/" in call.resource
    ]
    assert [("copy" in call.form) for call in puts] == [False, True, True]


def test_errors_of_the_service_are_outlasted(sandbox, aws):
    turns = itertools.count()

    def flaky(call, forward):
        turn = next(turns) % 11
        if turn == 3:
            forward()
        return {3: s3_error("InternalError", 500), 7: s3_error("SlowDown", 503)}.get(turn)

    aws.faults.append(flaky)
    sandbox.assert_exact(
        DAY, sandbox.json(f"run city --out {DAY} --workers 2 --checkpoint-every 0")
    )


def test_profiles_are_read_and_missing_credentials_say_what_to_do(sandbox, aws):
    keyless = {"AWS_ACCESS_KEY_ID": None, "AWS_SECRET_ACCESS_KEY": None}
    sandbox.start(f"run city --out {DAY}", **keyless).fails(2, "aws sso login")
    (sandbox.folder / ".aws").mkdir()
    keys = '{"Version": 1, "AccessKeyId": "PROFILE", "SecretAccessKey": "dummy"}'
    (sandbox.folder / ".aws/config").write_text(
        f"[profile work]\ncredential_process = echo '{keys}'\n"
    )
    sandbox.json(f"run city --out {DAY}", AWS_PROFILE="work", **keyless)
    assert {call.caller for call in aws.calls} == {"PROFILE"}
    aws.faults.append(lambda call, forward: s3_error("AccessDenied", 403))
    sandbox.start(f"export {DAY} trips").fails(2, "s3:GetObject")


def test_two_masters_cannot_write_one_run_even_if_the_first_was_only_asleep(sandbox, aws):
    first = sandbox.start(f"run city --out {DAY} --worker-speed 4000 --checkpoint-every 0")
    first.await_that("there is a checkpoint", lambda: aws.objects("day/checkpoint.json"))
    sandbox.start(f"run city --out {DAY} --resume").fails(2, "being written by another")
    first.signal(signal.SIGSTOP)
    report = sandbox.json(f"run city --out {DAY} --resume")
    first.signal(signal.SIGCONT)
    first.fails(2, "being written by another")
    assert report["cost"]["attempts"] == 2 and not aws.objects("day/checkpoint.json")
    sandbox.assert_exact(DAY, report)


def test_a_what_if_reads_a_small_part_once(sandbox, aws):
    sandbox.json("generate city --junctions 40000 --trips 500000 --out big")
    sandbox.json("run big --out big-day")
    for path in (sandbox.folder / "big-day").rglob("*.*"):
        aws.s3.upload_file(path, "traffic", f"day/{path.relative_to(sandbox.folder / 'big-day')}")
    close = 'kind = "close"\njunction = 20100\nfrom = "8:00"\nuntil = "9:00"'
    (sandbox.folder / "close.toml").write_text(f"[[change]]\n{close}\n")
    expected = sandbox.json("whatif big-day --changes close.toml --out local")
    assert expected["trips_changed"] > 0
    stored, spent = sum(aws.objects("day/").values()), []
    for turn in range(3):
        if turn == 2:
            for path in (sandbox.folder / ".cache").rglob("*-*"):
                path.write_bytes(bytes(path.stat().st_size))
        aws.calls.clear()
        began = time.monotonic()
        assert (
            sandbox.json(f"whatif {DAY} --changes close.toml --out a --force")["digest"]
            == expected["digest"]
        )
        spent.append(
            (len(aws.calls), sum(call.size for call in aws.calls), time.monotonic() - began)
        )
    print(
        f"{expected['trips_changed']} trips changed; {stored} bytes stored; requests, bytes, s: {spent}"
    )
    (cold, cold_bytes, _), (warm, _, _), (damaged, _, _) = spent
    assert cold_bytes < 0.05 * stored and warm <= 5 and damaged > cold / 2


def test_a_run_is_replaced_among_folder_markers_and_stray_keys(sandbox, aws):
    def put(key, body=b""):
        aws.s3.put_object(Bucket="traffic", Key=key, Body=body)

    put("day/")
    sandbox.json(f"run city --changes slow.toml --out {DAY}")
    first = set(aws.objects("day/"))
    put("day/history/")
    put("day/history/mine-00000.pack", b"mine")
    sandbox.assert_exact(DAY, sandbox.json(f"run city --out {DAY} --force"))
    assert len(aws.objects("day/")) == len(first) + 2
    put("day/a//b", b"mine")
    sandbox.assert_exact(DAY, sandbox.json(f"run city --out {DAY} --force"))
    assert len(aws.objects("day/")) == len(first) + 3
