"""Timing a new Python process, as a user would start it."""

import os
import platform
import subprocess
import sys
import time
from typing import NamedTuple


class Launch(NamedTuple):
    code: int
    output: str
    seconds: float
    megabytes: float


def launch(*arguments: str) -> Launch:
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Launch(os.waitstatus_to_exitcode(status), output, time.perf_counter() - began, peak)


def hardware() -> str:
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
