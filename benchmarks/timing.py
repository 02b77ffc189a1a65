"""Timing and reporting that the benchmarks share."""

from __future__ import annotations

import os
import resource
import statistics
import subprocess
import time
from pathlib import Path
from typing import Callable


def data_folder() -> Path:
    folder = os.environ.get("SPILLOVER_DATA")
    if not folder:
        print("Skipped: SPILLOVER_DATA is not set, and the data may not be redistributed.")
        raise SystemExit(0)
    return Path(folder)


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median, after one run to load and compile whatever is needed."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def r_seconds(setup: str, work: str) -> float:
    script = (
        f"suppressMessages({{{setup}}}); cat(system.time(suppressMessages({work}))[['elapsed']])"
    )
    return float(subprocess.run(["Rscript", "-e", script], capture_output=True, check=True).stdout)


def report(job: str, ours: float, peer: str = "", theirs: float = 0) -> None:
    beside = f"   {peer}: {theirs:.2f} s, {theirs / ours:.1f} times ours" if peer else ""
    print(f"{job}: {ours:.2f} s{beside}", flush=True)


def peak_memory() -> str:
    """Of this process so far."""
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB"
