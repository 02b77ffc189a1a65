"""Record in `pinned.json` the numbers that the present code gives for the named runs.

They are no peer's, and show only that nothing has moved. So rerun this only for a run that is new
or whose result was corrected, and say in the commit what was wrong. Other runs keep their numbers.

    PYTHONPATH=build/plugins:tests/support build/newest/bin/python tests/reference/pinned.py NAME...
"""

import json
import sys
from pathlib import Path

from pinned_runs import RUNS, numbers_of

FILE, names = Path(__file__).with_suffix(".json"), sys.argv[1:]
if not names or not set(names) <= set(RUNS):
    sys.exit(f"Name the runs to record, from: {' '.join(RUNS)}")
pinned = json.loads(FILE.read_text()) if FILE.exists() else {}
pinned.update({name: numbers_of(RUNS[name].result()) for name in names})
lines = [
    f'"{name}":{json.dumps(pinned[name], separators=(",", ":"), allow_nan=False)}'
    for name in RUNS
    if name in pinned
]
FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
