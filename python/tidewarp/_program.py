"""Finds the `tidewarp` program, and runs one of its commands."""

import contextlib
import functools
import json
import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from typing import Any

from ._errors import Error, InputError
from ._progress import Progress

# Begins a line of progress, among those of text.
_RECORD = "\x1e"
_BAD_INPUT = 2


@functools.cache
def _installed() -> str | None:
    """The wheel's own program, which is on the path only if its environment has been activated."""
    from importlib import metadata

    with contextlib.suppress(metadata.PackageNotFoundError):
        for file in metadata.files("tidewarp") or []:
            if file.name in ("tidewarp", "tidewarp.exe") and os.path.isfile(str(file.locate())):
                return str(file.locate())
    return None


def _find() -> str:
    program = os.environ.get("TIDEWARP_PROGRAM") or _installed() or shutil.which("tidewarp")
    if not program:
        raise Error("there is no `tidewarp` program; install the wheel, or set TIDEWARP_PROGRAM")
    return program


def answer(words: list[str]) -> dict[str, Any]:
    """The JSON of a command. However this ends, the program and its workers have ended before."""
    program, progress = _find(), Progress()
    with tempfile.TemporaryFile() as output:
        process = _start([program, "--json", "--embedded", *words], output.fileno())
        try:
            complaint = _follow(_lines(process), progress)
            process.wait()
        finally:
            progress.close()
            _end(process)
        output.seek(0)
        printed = output.read()

    # A command that is misspelt, or that is killed, prints no JSON.
    figures: dict[str, Any] = {"error": complaint or f"{program} ended with {process.returncode}"}
    with contextlib.suppress(ValueError):
        figures = json.loads(printed)
    if process.returncode != 0 and "error" in figures:
        raise (InputError if process.returncode == _BAD_INPUT else Error)(figures["error"])
    return figures


def _start(command: list[str], output: int) -> subprocess.Popen[bytes]:
    # Ctrl-C must reach only Python, which passes it on once. Told twice, the program would not tidy up.
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW
    try:
        return subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.PIPE,
            start_new_session=True,
            creationflags=flags,
        )
    except OSError as error:
        raise Error(f"{command[0]} cannot be started: {error.strerror}") from error


def _lines(process: subprocess.Popen[bytes]) -> Iterator[str]:
    """Those of standard error, with an empty one whenever it has been silent for a moment."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    # On Windows, Ctrl-C does not break into the reading of a pipe, so another thread does that.
    def read() -> None:
        assert process.stderr
        with process.stderr:
            for line in process.stderr:
                lines.put(line.decode(errors="replace").rstrip("\r\n"))
        lines.put(None)

    def heard() -> str | None:
        try:
            return lines.get(timeout=0.2)
        except queue.Empty:
            return "" if process.poll() is None else None

    threading.Thread(target=read, daemon=True).start()
    return iter(heard, None)


def _follow(lines: Iterable[str], progress: Progress) -> str:
    """Shows what the program says, and returns its error, if it has one."""
    complaint: list[str] = []
    for line in lines:
        if line.startswith(_RECORD):
            progress.note(json.loads(line[1:]))
        elif complaint or line.startswith("error: "):
            complaint.append(line)
        elif line:
            progress.tell(line)
        progress.draw()
    words = "\n".join(filter(None, complaint)).removeprefix("error: ")
    return words.split("\nUsage:")[0].split("\nFor more information")[0]


def _end(process: subprocess.Popen[bytes]) -> None:
    """Interrupts the program if it still runs, and waits while it ends its workers."""
    assert process.stdin
    try:
        # Closing alone would not do if a fork of this process held the pipe too.
        with contextlib.suppress(OSError), process.stdin:
            if process.poll() is None:
                process.stdin.write(b"\n")
        process.wait()
    except BaseException:
        # That is a second Ctrl-C. Workers end by themselves when their master is gone.
        process.kill()
        process.wait()
        raise
