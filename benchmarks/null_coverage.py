"""How often each 95% interval and verdict claims an effect, in worlds that have none.

python benchmarks/null_coverage.py [number of data sets] [study ...]
"""

from __future__ import annotations

import sys

from null_worlds import STUDIES, miss_rates

if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 500
    for name in sys.argv[2:] or STUDIES:
        rates = ", ".join(f"{key} {rate:.1%}" for key, rate in miss_rates(name, count).items())
        print(f"{name}, {count} data sets: {rates}", flush=True)
