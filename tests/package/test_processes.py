"""Long work shows its progress, ends with Python, or as a job goes on without it."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import tidewarp as tw

# At this pace the hour would take half an hour. A test in the background inherits a Ctrl-C that is ignored.
SLOW_RUN = """
import signal, sys, tidewarp as tw
signal.signal(signal.SIGINT, signal.default_int_handler)
tw.open(sys.argv[1]).run(out="slow", workers=2, pace=2)
"""


def processes_here():
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (process / "cwd").readlink() == Path.cwd():
                found.add(int(process.name))
    return found - {os.getpid()}


def wait_until(holds):
    deadline = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlasts_python(city, ending):
    with open("log", "w") as log:
        python = subprocess.Popen(
            [sys.executable, "-c", SLOW_RUN, city], stderr=log, process_group=0
        )
    try:
        wait_until(lambda: len(processes_here()) == 4 and "%" in Path("log").read_text())
        os.killpg(python.pid, ending)
        python.wait(120)
    finally:
        python.kill()
    if ending == signal.SIGINT:
        assert processes_here() == set() and "KeyboardInterrupt" in Path("log").read_text()
    wait_until(lambda: not processes_here())
    with pytest.raises(tw.InputError):
        tw.open("slow")


def test_a_job_is_listed_awaited_and_cancelled(city, day):
    job = city.run(out="quick", detach=True)
    assert job.wait().digest == day.digest and job.state == "finished"
    slow = city.run(out="slow", pace=2, detach=True)
    try:
        assert {job.job for job in tw.jobs()} == {job.job, slow.job}
        assert isinstance(tw.open("slow"), tw.Job) and isinstance(slow.logs(), list)
    finally:
        assert slow.cancel().state == "cancelled"
    with pytest.raises(tw.Error, match="is cancelled"):
        slow.wait()
