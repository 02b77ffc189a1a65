"""One way to time a piece of work, for every benchmark."""

from __future__ import annotations

import time
from typing import Callable

import numpy as np


def timed(work: Callable[[], object], patience: float = 8) -> tuple[float, object]:
    """Seconds and the answer. Quick work is run again, so that its first loading is left out."""
    times: list[float] = []
    while len(times) < 4 and (not times or sum(times) < patience):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:] or times)), answer
