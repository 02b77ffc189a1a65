"""Times the heavy jobs beside release 1.0.0, at the same Monte Carlo error.

    python benchmarks/beside_release.py [job ...]

The release comes from git. It runs first, and the error that it reached is then asked of today's.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Callable

import pandas as pd
import studies
from timing import timed

from spillover import core

RELEASE, ROOT = "627c9b5", Path(__file__).resolve().parents[1]
_BOSNIA = {"id": "id", "time": "month", "y": "conflict", "lags": 2}
_BOSNIA["x"] = ["log10_pop", "elf", "border", "elev_m"]
_AFRICA = {"id": "id", "time": "period", "y": "occurred"}
_SPELLS = {name: name for name in ("id", "spell", "start", "end", "event", "x", "z")}
_WAR = {"id": "ccode", "duration": "days", "event": "event", "x": ["cinc", "polity", "log_trade"]}
_WAR.update(model="duration", islands="uniform", replications=10)
JOBS: dict[str, tuple[Callable[[int], str], int, str, dict[str, Any]]] = {
    "bosnia": (studies.bosnia, 10, "autologistic", _BOSNIA),
    "africa_short": (studies.africa, 1, "autologistic", _AFRICA),
    "africa": (studies.africa, 10, "autologistic", _AFRICA),
    "frailties": (studies.frailties, 10, "split_population", _SPELLS),
    "forecast": (studies.bosnia, 1, "forecast", _BOSNIA),
    "forecast_large": (studies.bosnia, 10, "forecast", _BOSNIA),
    "recovery": (studies.first_world_war, 1, "recovery_check", _WAR),
}


def child(name: str, more: dict[str, Any]) -> dict[str, float]:
    """In the folder that the job's study was written to."""
    function, options = JOBS[name][2:]
    table, networks = pd.read_csv("data.csv"), core.Network.from_frame(pd.read_csv("links.csv"))
    if function == "recovery_check":
        ties = [pd.read_csv(studies.data(f"ww1/{one}.csv")) for one in ("alliances", "contiguity")]
        keys = {"from_": "ccode1", "to": "ccode2", "units": table, "id": "ccode"}
        networks = [networks, *(core.tie_network(one, **keys) for one in ties)]
    seconds, result = timed(lambda: getattr(core, function)(table, networks, **options, **more), 4)
    wanted = ("monte_carlo_error", "log_likelihood", "log_likelihood_error", "min_ess")
    return {"seconds": seconds, **{k: v for k, v in result.statistics.items() if k in wanted}}


def measured(name: str, more: dict[str, Any], first: str = "") -> dict[str, float]:
    path = os.pathsep.join(filter(None, [first, os.environ["PYTHONPATH"]]))
    command = [sys.executable, str(ROOT / "benchmarks" / "beside_release.py"), "--child", name]
    said = subprocess.check_output(
        [*command, json.dumps(more)], env={**os.environ, "PYTHONPATH": path}
    )
    return json.loads(said)


def compare(name: str, release: str) -> None:
    write, scale = JOBS[name][:2]
    size, old, more = write(scale), measured(name, {}, release), {}
    if "monte_carlo_error" in old:
        # The release had no check for shared causes.
        more = {"precision": min(max(old["monte_carlo_error"], 0.02), 0.1), "check": False}
    new = measured(name, more)
    times = old["seconds"] / new["seconds"] * new.get("min_ess", 1) / old.get("min_ess", 1)
    print(f"{name}, {size}: {times:.1f} times as fast\n  1.0.0 {old}\n  today {new}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(child(sys.argv[2], json.loads(sys.argv[3]))))
    else:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            archive = ["git", "-C", str(ROOT), "archive", "--prefix=spillover/", RELEASE]
            subprocess.run(["tar", "x"], input=subprocess.check_output(archive), check=True)
            for job in sys.argv[1:] or JOBS:
                compare(job, folder)
