"""How often the finding is diffusion, in worlds with only shared causes and in one with spread.

python benchmarks/false_claims.py [number of data sets] [layout or "choice" ...]
"""

from __future__ import annotations

import sys

from shared_worlds import CHOICES, LAYOUTS, MODELS, MORE_WORLDS, WORLDS, choices, findings


def report_findings(layout: str, count: int) -> None:
    for kind in MODELS:
        for name in (*WORLDS, "spread", *MORE_WORLDS * (layout == "lattice")):
            shares = findings(kind, name, layout, count).sort_index()
            cells = ", ".join(f"{finding} {share:.1%}" for finding, share in shares.items())
            print(f"{layout}, {kind}, {name}, {count} data sets: {cells}", flush=True)


def report_choices(count: int) -> None:
    for kind in CHOICES:
        for name in ("nothing", "common", "spread"):
            rates = choices(kind, name, count, with_truth=name == "spread")
            cells = ", ".join(f"{claim} {rate:.1%}" for claim, rate in rates.items())
            print(f"choice, {kind}, {name}, {count} data sets: {cells}", flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    for part in sys.argv[2:] or (*LAYOUTS, "choice"):
        if part == "choice":
            report_choices(count)
        else:
            report_findings(part, count)
