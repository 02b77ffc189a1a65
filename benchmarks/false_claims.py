"""How often the finding is diffusion, in worlds with only shared causes and in one with spread.

python benchmarks/false_claims.py [number of data sets] [layout, "choice", "regression", "real" ...]

"real" shuffles the places of the reference data in SPILLOVER_DATA.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

from real_maps import STUDIES, shuffled_findings
from regression_worlds import SPECIFICATIONS, claims
from shared_worlds import (
    CHOICES,
    LAYOUTS,
    MODELS,
    MORE_WORLDS,
    SMOOTH_WORLDS,
    UNLIKE_WORLDS,
    WORLDS,
    choices,
    findings,
)


def report_findings(layout: str, count: int) -> None:
    for kind in MODELS:
        more = (*MORE_WORLDS, *SMOOTH_WORLDS, *UNLIKE_WORLDS) if layout == "lattice" else ()
        for name in (*WORLDS, "spread", *more):
            shares = findings(kind, name, layout, count).sort_index()
            cells = ", ".join(f"{finding} {share:.1%}" for finding, share in shares.items())
            print(f"{layout}, {kind}, {name}, {count} data sets: {cells}", flush=True)


def report_choices(count: int) -> None:
    for kind in CHOICES:
        for name in ("nothing", "common", "spread"):
            rates = choices(kind, name, count, with_truth=name == "spread")
            cells = ", ".join(f"{claim} {rate:.1%}" for claim, rate in rates.items())
            print(f"choice, {kind}, {name}, {count} data sets: {cells}", flush=True)


def report_regressions(count: int) -> None:
    for kind in SPECIFICATIONS:
        for name in (*WORLDS, *SMOOTH_WORLDS, "spread"):
            share = claims(kind, name, range(count))
            print(f"regression, {kind}, {name}, {count} data sets: {share:.1%}", flush=True)


def report_shuffled(count: int) -> None:
    for name in STUDIES:
        found = shuffled_findings(Path(os.environ["SPILLOVER_DATA"]), name, count)
        shares = found.value_counts(normalize=True).sort_index()
        cells = ", ".join(f"{finding} {share:.1%}" for finding, share in shares.items())
        print(f"{name}, {count} shuffled maps: {cells}", flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    for part in sys.argv[2:] or (*LAYOUTS, "choice", "regression"):
        if part == "choice":
            report_choices(count)
        elif part == "regression":
            report_regressions(count)
        elif part == "real":
            report_shuffled(count)
        else:
            report_findings(part, count)
