"""What the stand-ins share: a server on loopback, processes to end, and waiting."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path

from werkzeug.serving import make_server

DEPLOY = Path(__file__).parents[2] / "deploy"
BINARY = os.environ["TIDEWARP_BINARY"]


SECRET = "dummy-secret"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def certificate(folder, name):
    """A self-signed one for loopback, and its key."""
    files = folder / f"{name}.crt", folder / f"{name}.key"
    words = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=loopback"
    extensions = ["subjectAltName=IP:127.0.0.1", "basicConstraints=critical,CA:FALSE"]
    options = [word for extension in extensions for word in ("-addext", extension)]
    subprocess.run(
        [*words.split(), *options, "-out", files[0], "-keyout", files[1]],
        check=True,
        capture_output=True,
    )
    return tuple(map(str, files))


def commands_of(page):
    """All that a page of the manual has its reader type, as one script."""
    return "".join(
        re.findall(r"```sh\n(.*?)```", (DEPLOY.parent / "docs" / page).read_text(), re.DOTALL)
    )


def serve(application, tls=None):
    server = make_server("127.0.0.1", 0, application, threaded=True, ssl_context=tls)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server, f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"


def wait_until(what, holds, seconds=90):
    until = time.monotonic() + seconds
    while time.monotonic() < until:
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
        "AWS_SECRET_ACCESS_KEY": SECRET,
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
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.popen.pid, number)

    def await_that(self, what, holds):
        wait_until(what, lambda: holds() or not self.is_running())
        assert holds(), f"it ended before {what}: {self.log()}"

    def end(self):
        wait_until("it ends", lambda: not self.is_running(), 400)
        return self.popen.returncode

    def succeeds(self):
        assert self.end() == 0, self.log()
        return json.loads(self.output_path.read_text())

    def fails(self, code, *causes):
        assert self.end() == code, self.log()
        for cause in causes:
            assert cause in self.log()
        return self
