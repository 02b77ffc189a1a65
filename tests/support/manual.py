"""The commands in the manual's pages."""

import re
import shlex
from pathlib import Path

from desktop import run

DOCS = Path(__file__).resolve().parents[2] / "docs"


def commands(page):
    text = page.read_text().replace("\\\n", "")
    return re.findall(r"^qgis_process run spillover:(\w+) -- (.*)", text, re.MULTILINE)


def run_page(page):
    """In the working folder. A parameter that is given twice is a list."""
    for algorithm, arguments in commands(page):
        given = {}
        for name, value in (word.split("=", 1) for word in shlex.split(arguments)):
            given.setdefault(name, []).append(value)
        given = {n: v if len(v) > 1 or n == "NETWORKS" else v[0] for n, v in given.items()}
        assert all(Path(path).stat().st_size for path in run(algorithm, **given).values())
