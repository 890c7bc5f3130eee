"""This computer's program, and those that deploy/platforms.sh has built, each behind its emulator."""

import json
import os
import subprocess
from pathlib import Path

import pytest

BUILDS = Path(os.environ["TIDEWARP_BUILDS"])
ARM = BUILDS / "aarch64-unknown-linux-gnu/draft/tidewarp"
WINDOWS = BUILDS / "x86_64-pc-windows-gnu/draft/tidewarp.exe"

# Rust's standard library draws random numbers through this function, which Wine 8 lacks.
PROCESS_PRNG = """
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T count) {
    return SystemFunction036(bytes, count);
}
"""

# A program that starts itself as a worker needs the kernel to know of QEMU. It is told so in a namespace
# that ends with the command. The magic is the head of an ELF file for AArch64.
ELF = r"\x7fELF\x02\x01\x01" + r"\x00" * 9 + r"\x02\x00\xb7\x00"
MASK = r"\xff" * 7 + r"\x00" + r"\xff" * 8 + r"\xfe\xff\xff\xff"
UNDER_QEMU = f"""
mount -t binfmt_misc none /proc/sys/fs/binfmt_misc
printf %s ':arm:M::{ELF}:{MASK}:/usr/bin/qemu-aarch64:' > /proc/sys/fs/binfmt_misc/register
exec "$@"
"""


class Program:
    def __init__(self, name, launcher, **env):
        self.name, self.launcher, self.env = name, launcher, os.environ | env

    def __call__(self, folder, words):
        command = [*self.launcher, *words.split(), "--json"]
        done = subprocess.run(
            command, cwd=folder, env=self.env, capture_output=True, timeout=900, check=False
        )
        assert done.returncode == 0, (self.name, words, done.stderr.decode(errors="replace"))
        return json.loads(done.stdout)


@pytest.fixture(scope="session")
def native():
    return Program("native", [os.environ["TIDEWARP_BINARY"]])


@pytest.fixture(scope="session")
def arm():
    namespace = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-ec", UNDER_QEMU, "sh"]
    return Program("arm", [*namespace, ARM], QEMU_LD_PREFIX="/usr/aarch64-linux-gnu")


@pytest.fixture(scope="session")
def windows():
    library = WINDOWS.with_name("bcryptprimitives.dll")
    compiler = ["x86_64-w64-mingw32-gcc", "-shared", "-x", "c", "-", "-o", library]
    subprocess.run(compiler, input=PROCESS_PRNG, text=True, check=True)
    settings = {
        "WINEPREFIX": str(BUILDS / "wine"),
        "WINEDEBUG": "-all",
        # Wine would otherwise offer to download these.
        "WINEDLLOVERRIDES": "mscoree,mshtml=",
        "LC_ALL": "C.UTF-8",
    }
    program = Program("windows", ["wine", WINDOWS], **settings)
    # Its server stays up, and holds no pipe of any one command.
    (BUILDS / "wine").mkdir(exist_ok=True)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    for words in (["wineserver", "--persistent=120"], ["wineboot"]):
        subprocess.run(words, env=program.env, check=False, **quiet)
    yield program
    subprocess.run(["wineserver", "--kill"], env=program.env, check=False, **quiet)
