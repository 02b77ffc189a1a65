import json
import os
import subprocess
import sys

import pytest
from oversize import JOBS

from spillover.core import limits


@pytest.mark.once
def test_jobs_past_a_limit_are_refused_under_a_cap_on_memory_and_time(root, tmp_path):
    (tmp_path / "spillover").symlink_to(root)
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "OPENBLAS_NUM_THREADS": "1"}
    script = root / "tests" / "support" / "oversize.py"
    finished = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    said = dict(map(json.loads, finished.stdout.splitlines()))
    assert list(said) == list(JOBS), finished.stderr
    assert {name: words for name, words in said.items() if "and the limit is" not in words} == {}


def in_words(size):
    return f"{size // 10**6:,} million" if size >= 10**6 else f"{size:,}"


def test_the_manual_states_each_limit(root):
    page = (root / "docs" / "limits.md").read_text()
    assert [
        name
        for name, size in vars(limits).items()
        if name.isupper() and f"| {in_words(size)} |" not in page
    ] == []
