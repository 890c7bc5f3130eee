"""What the stand-ins share: a server on loopback, processes to end, and waiting."""

import json
import os
import signal
import subprocess
import threading
import time
from pathlib import Path

from werkzeug.serving import make_server

DEPLOY = Path(__file__).parents[2] / "deploy"
BINARY = os.environ["TIDEWARP_BINARY"]


def serve(application):
    server = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server, f"http://127.0.0.1:{server.server_port}"


def wait_until(what, holds, seconds=90):
    for _ in range(seconds * 20):
        if found := holds():
            return found
        time.sleep(0.05)
    raise AssertionError(f"gave up waiting until {what}")


def environment(endpoint, key, home):
    """All that a process gets, so that no setting of this machine can lead it to a cloud."""
    return {
        "PATH": os.environ["PATH"],
        "HOME": str(home),
        "USER": "analyst",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": key,
        "AWS_SECRET_ACCESS_KEY": "dummy",
    }


class Process:
    """A process with a group of its own, whose output is kept in a file."""

    def __init__(self, command, folder, env, log, output=None):
        self.log_path, self.output_path = log, output or log
        with log.open("ab") as errors, self.output_path.open("ab") as out:
            self.popen = subprocess.Popen(
                command,
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=errors,
                start_new_session=True,
            )

    def log(self):
        return self.log_path.read_text()

    def is_running(self):
        return self.popen.poll() is None

    def signal(self, number=signal.SIGKILL):
        if self.is_running():
            os.killpg(self.popen.pid, number)

    def await_that(self, what, holds):
        wait_until(what, lambda: holds() or not self.is_running())
        assert holds(), f"it ended before {what}: {self.log()}"

    def end(self):
        wait_until("it ends", lambda: not self.is_running(), 150)
        return self.popen.returncode

    def succeeds(self):
        assert self.end() == 0, self.log()
        return json.loads(self.output_path.read_text())

    def fails(self, code, *causes):
        assert self.end() == code, self.log()
        for cause in causes:
            assert cause in self.log()
        return self
