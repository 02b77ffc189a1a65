"""The manual's commands run, and give the figures that it quotes."""

import json
import re
import shutil

import pytest
from manual import DOCS, commands, run_page


@pytest.mark.parametrize(
    "page",
    [page for page in sorted(DOCS.glob("*.md")) if commands(page)],
    ids=lambda page: page.stem,
)
def test_the_commands_run(page, root, tmp_path, monkeypatch, request):
    study = page.stem.endswith("study")
    shutil.copytree(
        request.getfixturevalue("data") if study else root / "resources",
        tmp_path / ("" if study else "resources"),
        dirs_exist_ok=True,
        copy_function=shutil.copyfile,
    )
    monkeypatch.chdir(tmp_path)
    run_page(page)
    quoted = re.findall(r"^`([\w:]+)` is (\d+\.\d)", page.read_text(), re.MULTILINE)
    assert bool(quoted) == (tmp_path / "result.json").exists()
    for term, value in quoted:
        estimates = json.loads((tmp_path / "result.json").read_text())["estimates"]
        assert estimates[term]["estimate"] == pytest.approx(float(value), abs=0.05)


def test_every_link_leads_somewhere_and_every_page_is_in_the_readme(root):
    targets = {
        (page.parent / link).resolve(): page
        for page in (*DOCS.glob("*.md"), root / "README.md")
        for link in re.findall(r'(?:\]\(|src=")([^)"]+)', page.read_text())
    }
    assert [target for target in targets if not target.exists()] == []
    assert {page for page in DOCS.glob("*.md") if targets.get(page) != root / "README.md"} == set()
