"""Every model and question still gives the numbers that `tests/reference/pinned.py` recorded."""

import json
from fnmatch import fnmatchcase

import numpy as np
import pytest
from pinned_runs import RUNS, numbers_of

WITHIN = 1e-6
LEAST_SCALE = 1e-3
"""A number nearer to 0 than this is held as tightly as one of this size."""
WIDER = {
    # The effects are differences of probabilities in single precision: 5e-5 of the smallest.
    "what_if_duration/tables/largest/*": 2e-4,
    "what_if_duration/tables/*": 3e-5,
    "what_if_duration/values/*": 3e-5,
    # The sampler amplifies rounding: 5e-3 in diagnostics and densities, and 4e-4 in the rest.
    "split_bayes/estimates/*/ess": 2e-2,
    "split_bayes/estimates/*/rhat": 2e-2,
    "split_bayes/statistics/min_ess": 2e-2,
    "split_bayes/tables/densities/*": 2e-2,
    "split_bayes/*": 2e-3,
}
"""By run and path, where rounding alone moves a number by more than `WITHIN`.

The comments give the most that was measured, over numpy 1.24 and 2 with OpenBLAS's kernels for
several processors (`OPENBLAS_CORETYPE`). All else that rests on draws follows from its seed.
"""


@pytest.fixture(scope="module")
def pinned(root):
    return json.loads((root / "tests" / "reference" / "pinned.json").read_text())


def cells(numbers):
    """Each single value by its path, with the scale of what it is among."""
    for path, value in numbers.items():
        if path.endswith("/(columns)"):
            yield from ((f"{path}/{column}", "present", 0) for column in value)
        elif isinstance(value, dict):
            yield from ((f"{path}/{key}", one, value.get("sd", 0)) for key, one in value.items())
        elif isinstance(value, list):
            usual = np.median([abs(one) for one in value if isinstance(one, float)] or [0])
            yield from ((f"{path}/{at}", one, usual) for at, one in enumerate(value))
        elif path.startswith("estimates/"):
            se = numbers.get(f"{path.rpartition('/')[0]}/se")
            yield path, value, se if isinstance(se, float) else 0
        else:
            yield path, value, 0


def differences(name, then, now):
    found = {path: value for path, value, _ in cells(now)}
    for path, old, scale in cells(then):
        new = found.get(path, "gone")
        if isinstance(old, float) and isinstance(new, float):
            wider = (one for key, one in WIDER.items() if fnmatchcase(f"{name}/{path}", key))
            moved = abs(new - old) / max(abs(old), scale, LEAST_SCALE)
            if moved > max(wider, default=WITHIN):
                yield f"{path}: {old} is now {new} (by {moved:.1e})"
        elif new != old:
            yield f"{path}: {old} is now {new}"


@pytest.mark.parametrize("name", RUNS)
def test_the_pinned_numbers_hold(pinned, name):
    moved = list(differences(name, pinned[name], numbers_of(RUNS[name].result())))
    if moved:
        pytest.fail("\n".join([f"{len(moved)} of {name}'s numbers differ:", *moved]), pytrace=False)
