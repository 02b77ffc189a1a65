"""Times each job at its usual size and at ten times that, and prints the table of docs/speed.md.

    python benchmarks/run.py [job[:scale] ...]

Every measurement has a process of its own, so that its peak memory is its own.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

QGIS_PROCESS = shutil.which("qgis_process.bin") or "qgis_process"
_COMPARED = {
    "lag": "rho",
    "error": "lambda",
    "car": "frailty_sd",
    "counts": "neighbours",
    "cox": "neighbour_share",
}
"""By job: the term that shows a peer to have fitted the same model."""


def measured(command: list[str], folder: str, **environment: str) -> tuple[str, float, float]:
    """A process's last line, its seconds, and its peak memory in GB."""
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "PWD": folder, **environment}
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        )
        said = process.stdout.read() if process.stdout else ""
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read()}")
    return said.strip().split("\n")[-1], time.perf_counter() - start, usage.ru_maxrss / 2**20


def in_qgis_process(
    algorithm: str, arguments: list[str], folder: str, **environment: str
) -> tuple[float, float]:
    """The seconds and the peak memory of the whole command."""
    with tempfile.TemporaryDirectory() as profile:
        environment = {**environment, "QGIS_CUSTOM_CONFIG_PATH": profile}
        measured([QGIS_PROCESS, "plugins", "enable", "spillover"], folder, **environment)
        command = [QGIS_PROCESS, "run", f"spillover:{algorithm}", "--", *arguments]
        return measured(command, folder, **environment)[1:]


def child(name: str, task: str) -> object:
    """The parent imports nothing large, because a new process starts with its parent's peak."""
    from jobs import JOBS
    from regressions import ESTIMATES
    from timing import timed

    job = JOBS.get(name)
    if job is None:
        return list(JOBS)
    if task.isdigit():
        able = not job.needs_data or os.environ.get("SPILLOVER_DATA")
        return able and (
            f"{job.title}: {job.write(int(task))}",
            job.algorithm,
            job.arguments(),
            list(job.peers),
        )
    if task != "core":
        return job.peers[task]()
    taken, result = timed(job.in_core())
    statistics = getattr(result, "statistics", {})
    if "min_ess" in statistics:
        return (
            taken,
            f"smallest ESS {statistics['min_ess'] / taken:.0f} a second"
            + ", not converged" * (not statistics["converged"]),
        )
    term = _COMPARED.get(name)
    if job.algorithm == "regression":
        result.estimates.to_csv(ESTIMATES)
        term = "a"
    return taken, f"{term} {result.estimates['estimate'][term]:.6f}" if term else ""


def ask(name: str, task: str, folder: str) -> tuple[list, float]:
    said, _, peak = measured(
        [sys.executable, str(Path(__file__).resolve()), "--child", name, task], folder
    )
    return json.loads(said), peak


def cell(seconds: float, peak: float, remark: str = "") -> str:
    return (
        f"{seconds:.{2 if seconds < 1 else 1 if seconds < 10 else 0}f} s, {peak:.2f} GB"
        + f" ({remark})" * bool(remark)
    )


def row(name: str, scale: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        written = ask(name, scale, folder)[0]
        if not written:
            return (
                f"| {name} | skipped: SPILLOVER_DATA is not set, and the data may not be "
                "redistributed | | |"
            )
        title, algorithm, arguments, peers = written
        (ours, remark), peak = ask(name, "core", folder)
        whole = in_qgis_process(algorithm, arguments, folder)
        theirs = {peer: ask(name, peer, folder) for peer in peers}
    beside = "; ".join(
        f"{peer} skipped: {found}"
        if isinstance(found, str)
        else f"{peer} {cell(found[0], most, found[1])}"
        for peer, (found, most) in theirs.items()
        if found
    )
    return f"| {title} | {cell(ours, peak, remark)} | {cell(*whole)} | {beside} |"


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(child(*sys.argv[2:])))
    else:
        print("| job | `core` | `qgis_process` | peer |\n|---|---|---|---|")
        for wanted in sys.argv[1:] or ask("", "", ".")[0]:
            job, _, only = wanted.partition(":")
            for scale in [only] if only else ["1", "10"]:
                print(row(job, scale), flush=True)
