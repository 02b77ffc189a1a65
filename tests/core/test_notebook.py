"""`spillover.core` as a notebook user has it."""

import shutil
import subprocess
import sys
from importlib.util import find_spec

import pandas as pd
import pytest
from maps import columbus

from spillover import core

needs_geopandas = pytest.mark.skipif(
    not find_spec("geopandas"), reason="geopandas is on the newest stack only"
)
CONVERSION = """
import pandas
for id, old, new, code in (("NGA", "iso3", "cow", "475"), ("TX", "us_postal", "us_fips", "48")):
    table = pandas.DataFrame({"id": [id]})
    converted = core.convert_codes(table, id="id", from_codes=old, to_codes=new).values
    assert str(converted[new][0]) == code, converted
"""


def call(*command, **options):
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@needs_geopandas
def test_a_wheel_and_a_git_url_install_the_same_package_and_it_runs_the_manual(root, tmp_path):
    source, pip = tmp_path / "source", [sys.executable, "-m", "pip", "-q"]
    shutil.copytree(
        root, source, ignore=shutil.ignore_patterns("build", "dist", ".*", "__pycache__")
    )
    for step in ("init", "add .", "-c user.name=test -c user.email= commit -m all"):
        call("git", *step.split(), cwd=source)
    call(*pip, "wheel", "--no-deps", "-w", tmp_path, source)
    for name, package in (("wheel", *tmp_path.glob("*.whl")), ("git", f"git+{source.as_uri()}")):
        call(*pip, "install", "--no-deps", "--no-compile", "--target", tmp_path / name, package)
    modules = [
        {
            path.relative_to(top): path.read_bytes()
            for path in top.glob("core/**/*")
            if path.is_file() and "__pycache__" not in path.parts
        }
        for top in (root, tmp_path / "wheel/spillover", tmp_path / "git/spillover")
    ]
    assert modules[0] == modules[1] == modules[2]
    work = tmp_path / "work"
    shutil.copytree(root / "resources", work / "resources")
    example = (root / "docs" / "notebook.md").read_text().split("```python")[1].split("```")[0]
    code = f"import sys; sys.modules['qgis'] = None\n{example}\n{CONVERSION}\nprint(core.__file__)"
    said = call(
        sys.executable,
        "-c",
        code,
        cwd=work,
        env={"PYTHONPATH": str(tmp_path / "wheel"), "HOME": str(tmp_path)},
    )
    assert "One more neighbour with democracy" in said and str(tmp_path / "wheel") in said
    assert pd.read_csv(work / "estimates.csv", index_col=0).loc["spatial_lag", "lower"] > 0
    assert min((work / name).stat().st_size for name in ("odds.png", "map.png")) > 5000


def test_a_result_prints_and_converts():
    table, network = columbus("queen")
    result = core.lag_model(
        table.rename(columns={"crime": "<b>"}), network, id="id", y="<b>", x="income"
    )
    assert "Lower 95%" in repr(result) and f"{result.estimates['estimate']['rho']:.3f}" in repr(
        result
    )
    assert "<table>" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert result.to_frame("statistics").loc["aic", "value"] == result.statistics["aic"]
    assert result.to_frame("impacts").equals(result.tables["impacts"]) and result.plot().axes
    joined = result.on_map(pd.DataFrame({"code": [7.0, 999, 2]}, index=list("abc")), "code")
    assert list(joined["observed"].dropna()) == list(table.set_index("id")["crime"][[7, 2]])
    with pytest.raises(core.SpilloverError, match="It has 'estimates'"):
        result.to_frame("draws")


def test_the_manual_names_every_public_name(root):
    page = (root / "docs" / "notebook.md").read_text()
    assert [name for name in core.__all__ if f"`{name.removesuffix('s')}" not in page] == []
