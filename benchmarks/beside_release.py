"""Times the heavy jobs of `run.py` beside an earlier release, which comes from git.

    python benchmarks/beside_release.py COMMIT [job:scale ...]

Each is run with its defaults, and shows the Monte Carlo errors that it reached, if it has any.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from run import cell, in_qgis_process, measured

ROOT = Path(__file__).resolve().parents[1]
JOBS = [
    *(f"{job}:{scale}" for job in ("africa_counts", "africa", "choice") for scale in (1, 10)),
    "blend:10",
]
_PRECISION = ("monte_carlo_error", "log_likelihood_error", "frailty_sd", "skill")


def write_study(name: str, scale: int) -> dict[str, Any]:
    from jobs import JOBS

    job = JOBS[name]
    return {
        "title": f"{job.title}: {job.write(scale)}",
        "function": job.function.__name__,
        "parameters": job.parameters,
        "algorithm": job.algorithm,
        "arguments": job.arguments(),
    }


def time_in_core(function: str, parameters: dict[str, Any]) -> tuple[float, str]:
    from calls import ready_to_call
    from timing import timed

    from spillover import core

    seconds, result = timed(ready_to_call(getattr(core, function), parameters), 4)
    reached = {key: result.statistics[key] for key in _PRECISION if result.statistics.get(key)}
    return seconds, ", ".join(f"{key} {value:.4g}" for key, value in reached.items())


def ask(task: str, arguments: list[Any], folder: str, **environment: str) -> tuple[Any, float]:
    """The answer of a process of its own, and its peak memory."""
    command = [sys.executable, str(Path(__file__).resolve()), "--child", task]
    said, _, peak = measured([*command, json.dumps(arguments)], folder, **environment)
    return json.loads(said), peak


def timings(study: dict[str, Any], folder: str, plugins: str) -> list[tuple[float, float, str]]:
    """Seconds, peak memory and a remark, in `core` and in `qgis_process`."""
    path = os.pathsep.join([plugins, os.environ["PYTHONPATH"]])
    environment = {"PYTHONPATH": path, "QGIS_PLUGINPATH": plugins}
    call = [study["function"], study["parameters"]]
    (seconds, remark), peak = ask("time_in_core", call, folder, **environment)
    whole = in_qgis_process(study["algorithm"], study["arguments"], folder, **environment)
    return [(seconds, peak, remark), (*whole, "")]


def compare(job: str, release: str) -> None:
    name, scale = job.split(":")
    with tempfile.TemporaryDirectory() as folder:
        study = ask("write_study", [name, int(scale)], folder)[0]
        then = timings(study, folder, release)
        now = timings(study, folder, os.environ["QGIS_PLUGINPATH"])
    for where, old, new in zip(("`core`", "`qgis_process`"), then, now):
        cells = study["title"], where, cell(*old), cell(*new), f"{old[0] / new[0]:.1f}"
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        task = {"write_study": write_study, "time_in_core": time_in_core}[sys.argv[2]]
        print(json.dumps(task(*json.loads(sys.argv[3]))))
    elif len(sys.argv) < 2:
        raise SystemExit(__doc__)
    else:
        with tempfile.TemporaryDirectory() as unpacked:
            archive = ["git", "-C", str(ROOT), "archive", "--prefix=spillover/", sys.argv[1]]
            tar = subprocess.check_output(archive)
            subprocess.run(["tar", "x", "-C", unpacked], input=tar, check=True)
            print("| job | in | the release | today | times as fast |\n|---|---|---|---|---|")
            for wanted in sys.argv[2:] or JOBS:
                compare(wanted, unpacked)
