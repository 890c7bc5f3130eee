"""Folders on S3, which is MinIO here."""

import itertools
import json
import signal
import time

from minio import Minio
from proxy import s3_error

from harness import SECRET, certificate

DAY = "s3://traffic/day"


def test_every_kind_of_folder_can_be_on_s3_and_chains_cross_over(sandbox, store):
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


def test_a_local_scenario_is_uploaded_once(sandbox, store):
    for out in ("one", "two"):
        sandbox.json(f"run city --out s3://traffic/{out} --workers 2")
    puts = [
        call for call in store.calls if call.action == "s3:PutObject" and "/roads/" in call.resource
    ]
    assert [("copy" in call.form) for call in puts] == [False, True, True]


def test_errors_of_the_service_are_outlasted(sandbox, store):
    turns = itertools.count()

    def flaky(call, forward):
        turn = next(turns) % 11
        if turn == 3:
            forward()
        return {
            3: s3_error("InternalError", 500),
            7: s3_error("SlowDown", 503),
            9: s3_error("ConditionalRequestConflict", 409),
        }.get(turn)

    store.faults.append(flaky)
    sandbox.assert_exact(
        DAY, sandbox.json(f"run city --out {DAY} --workers 2 --checkpoint-every 0")
    )


def test_profiles_are_read_and_missing_credentials_say_what_to_do(sandbox, store):
    keyless = {"AWS_ACCESS_KEY_ID": None, "AWS_SECRET_ACCESS_KEY": None}
    sandbox.start(f"run city --out {DAY}", **keyless).fails(2, "aws sso login")
    (sandbox.folder / ".aws").mkdir()
    keys = json.dumps({"Version": 1, "AccessKeyId": "MASTER", "SecretAccessKey": SECRET})
    (sandbox.folder / ".aws/config").write_text(
        f"[profile work]\ncredential_process = echo '{keys}'\nservices = own\n"
        f"[services own]\ns3 =\n  endpoint_url = {store.endpoint}\n"
        "[default]\nendpoint_url = http://127.0.0.1:9\n"
    )
    # Should the profile be passed over, the proxy keeps the call from leaving.
    sandbox.json(
        f"run city --out {DAY}",
        AWS_PROFILE="work",
        AWS_ENDPOINT_URL=None,
        HTTPS_PROXY="http://127.0.0.1:9",
        **keyless,
    )
    assert store.objects("day/run.json")
    store.faults.append(lambda call, forward: s3_error("AccessDenied", 403))
    sandbox.start(f"export {DAY} trips").fails(2, "s3:GetObject")


def test_two_masters_cannot_write_one_run_even_if_the_first_was_only_asleep(sandbox, store):
    first = sandbox.start(f"run city --out {DAY} --worker-speed 4000 --checkpoint-every 0")
    first.await_that("there is a checkpoint", lambda: store.objects("day/checkpoint.json"))
    sandbox.start(f"run city --out {DAY} --resume").fails(2, "being written by another")
    first.signal(signal.SIGSTOP)
    report = sandbox.json(f"run city --out {DAY} --resume")
    first.signal(signal.SIGCONT)
    first.fails(2, "being written by another")
    assert report["cost"]["attempts"] == 2 and not store.objects("day/checkpoint.json")
    sandbox.assert_exact(DAY, report)


def test_a_what_if_reads_a_small_part_once(sandbox, store):
    sandbox.json("generate city --junctions 40000 --trips 500000 --out big")
    sandbox.json("run big --out big-day")
    for path in (sandbox.folder / "big-day").rglob("*.*"):
        store.s3.upload_file(path, "traffic", f"day/{path.relative_to(sandbox.folder / 'big-day')}")
    close = 'kind = "close"\njunction = 20100\nfrom = "8:00"\nuntil = "9:00"'
    (sandbox.folder / "close.toml").write_text(f"[[change]]\n{close}\n")
    expected = sandbox.json("whatif big-day --changes close.toml --out local")
    assert expected["trips_changed"] > 0
    stored, spent = sum(store.objects("day/").values()), []
    for turn in range(3):
        if turn == 2:
            for path in (sandbox.folder / ".cache").rglob("*-*"):
                path.write_bytes(bytes(path.stat().st_size))
        store.calls.clear()
        began = time.monotonic()
        assert (
            sandbox.json(f"whatif {DAY} --changes close.toml --out a --force")["digest"]
            == expected["digest"]
        )
        spent.append(
            (len(store.calls), sum(call.size for call in store.calls), time.monotonic() - began)
        )
    print(
        f"{expected['trips_changed']} trips changed; {stored} bytes stored; requests, bytes, s: {spent}"
    )
    (cold, cold_bytes, _), (warm, _, _), (damaged, _, _) = spent
    assert cold_bytes < 0.05 * stored and warm <= 5 and damaged > cold / 2


def test_a_run_is_replaced_among_folder_markers_and_stray_keys(sandbox, aws):
    """MinIO refuses such keys, so this is on moto."""

    def put(key, body=b""):
        aws.s3.put_object(Bucket="traffic", Key=key, Body=body)

    put("day/")
    sandbox.json(f"run city --changes slow.toml --out {DAY}")
    first = set(aws.objects("day/"))
    put("day/history/")
    put("day/history/mine-00000.pack", b"mine")
    sandbox.assert_exact(DAY, sandbox.json(f"run city --out {DAY} --force"))
    # The user's two, and the counts, which a run with a changed speed does not keep.
    assert len(aws.objects("day/")) == len(first) + 3
    put("day/a//b", b"mine")
    sandbox.assert_exact(DAY, sandbox.json(f"run city --out {DAY} --force"))
    assert len(aws.objects("day/")) == len(first) + 4


def test_a_what_if_on_a_small_run_waits_for_few_requests_in_turn(sandbox, store):
    sandbox.json("generate city --junctions 3000 --trips 20000 --junction-rules --out town")
    sandbox.json(f"run town --out {DAY}")
    close = 'kind = "close"\njunction = 1500\nfrom = "8:00"\nuntil = "9:00"'
    (sandbox.folder / "close.toml").write_text(f"[[change]]\n{close}\n")
    store.faults.append(lambda call, forward: time.sleep(0.05))
    for out in ("here", "s3://traffic/there"):
        store.calls.clear()
        began, cold = time.monotonic(), str(sandbox.folder / f"cache-{len(out)}")
        answer = sandbox.json(f"whatif {DAY} --changes close.toml --out {out}", TIDEWARP_CACHE=cold)
        print(
            f"into {out}: {answer['trips_changed']} trips, {len(store.calls)} requests, {time.monotonic() - began:.2f} s"
        )
        packs = [
            call.resource
            for call in store.calls
            if call.resource.startswith("traffic/day/") and call.resource.endswith(".pack")
        ]
        assert answer["trips_changed"] > 0 and len(packs) == len(set(packs))


def test_a_conflict_over_a_lease_is_not_taken_for_another_writer(sandbox, store):
    store.on(
        "s3:PutObject",
        1000,
        lambda call, forward: (
            s3_error("ConditionalRequestConflict", 409)
            if call.resource.endswith("WRITER") and next(turns) < 20
            else None
        ),
    )
    turns = itertools.count()
    sandbox.assert_exact(DAY, sandbox.json(f"run city --out {DAY}"))


def test_a_private_authority_is_trusted_from_the_bundle(sandbox):
    tls = certificate(sandbox.folder, "store")
    store = Minio(sandbox.folder, tls)
    try:
        sandbox.env["AWS_ENDPOINT_URL"] = store.endpoint
        sandbox.start(f"run city --out {DAY}").fails(2, "AWS_CA_BUNDLE")
        sandbox.start(f"run city --out {DAY}", AWS_CA_BUNDLE="slow.toml").fails(2, "no certificate")
        sandbox.env["AWS_CA_BUNDLE"] = tls[0]
        sandbox.assert_exact(DAY, sandbox.json(f"run city --out {DAY} --workers 2"))
    finally:
        store.close()


def test_a_failed_refresh_of_credentials_is_outlasted(sandbox, store):
    """They last 2 s, and every other call of their source fails."""
    (sandbox.folder / ".aws").mkdir()
    source = sandbox.folder / "source.sh"
    keys = json.dumps(
        {"Version": 1, "AccessKeyId": "MASTER", "SecretAccessKey": SECRET, "Expiration": "%s"}
    )
    source.write_text(
        f"echo >> calls; [ $(($(wc -l < calls) % 2)) = 1 ] && printf '{keys}' $(date -u -d +2sec +%FT%TZ)"
    )
    (sandbox.folder / ".aws/config").write_text(f"[default]\ncredential_process = sh {source}\n")
    report = sandbox.json(
        f"run city --out {DAY} --worker-speed 12000 --checkpoint-every 0",
        AWS_ACCESS_KEY_ID=None,
        AWS_SECRET_ACCESS_KEY=None,
    )
    assert (
        report["digest"] == sandbox.oracle["digest"]
        and len((sandbox.folder / "calls").read_text()) >= 3
    )


def test_a_job_outlasts_a_minute_without_its_store(sandbox, store):
    sandbox.env["AWS_ENDPOINT_URL"] = store.own_endpoint
    sandbox.json(
        f"run city --out {DAY} --workers 2 --worker-speed 4000 --checkpoint-every 0.5 --detach"
    )
    waiting = sandbox.start(f"jobs wait {DAY}")
    waiting.await_that("there is a checkpoint", lambda: store.objects("day/checkpoint.json"))
    store.stop()
    time.sleep(60)
    store.start()
    job = waiting.succeeds()
    assert job["cost"]["attempts"] == 1 and "S3 keeps failing" in waiting.log()
    sandbox.assert_exact(DAY, job["result"])
