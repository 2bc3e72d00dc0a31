"""The machine that makes a run, in the words of a paper's section on experiments."""

import os
import platform
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def describe() -> dict[str, str]:
    """The `machine`, without its name, and the variables that limit libraries' `threads`."""
    cores = psutil.cpu_count() or 1
    with suppress(AttributeError, psutil.Error):  # macOS has no affinity
        cores = len(psutil.Process().cpu_affinity() or ()) or cores
    memory = f"{psutil.virtual_memory().total / 2**30:.0f} GB"
    system = f"{platform.system()} {platform.release()} on {platform.machine()}"
    return {
        "machine": f"{_processor()}, {cores} logical core{'s' * (cores > 1)}, {memory}, {system}",
        "threads": ", ".join(
            f"{name}={os.environ[name]}" for name in _THREAD_VARIABLES if name in os.environ
        ),
    }


def _processor() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            return subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
        if found := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return platform.processor() or "an unnamed processor"
