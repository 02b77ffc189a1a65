import ast
import configparser
import subprocess
import sys

import pytest
from names import shipped_trees

from spillover import core
from spillover.core.requirements import LIBRARIES
from spillover.core.version import VERSION

LAYERS = ["core", "layers", "algorithms", "ui"]


def imports(path, root):
    """Absolute imports by their top package, and relative ones as 'spillover.<layer>'."""
    for node in ast.walk(ast.parse(path.read_text(), feature_version=(3, 9))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]
        elif isinstance(node, ast.ImportFrom):
            inside = [
                *path.parents[node.level - 1].relative_to(root).parts,
                *(node.module or node.names[0].name).split("."),
            ]
            yield f"spillover.{inside[0]}"


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way_and_need_only_what_qgis_ships(root, layer):
    allowed = {f"spillover.{lower}" for lower in LAYERS[: LAYERS.index(layer) + 1]}
    allowed |= {"numpy", "scipy", "pandas", "shapely", "matplotlib", *sys.stdlib_module_names}
    allowed |= {"pyproj", "libpysal", "geopandas"} if layer == "core" else {"qgis"}
    allowed |= {"PIL"} if layer == "layers" else set()  # matplotlib requires it
    found = {name for path in (root / layer).rglob("*.py") for name in imports(path, root)}
    assert "numpy" in found or layer in ("algorithms", "ui")
    assert found - (allowed - {"multiprocessing", "pickle"}) == set()


def test_no_text_goes_through_pyarrows_regular_expressions(root):
    """The Windows installer's pyarrow has none, and pandas 3 uses them in `.str` and `regex=`."""
    nodes = [node for tree in shipped_trees(root) for node in ast.walk(tree)]
    assert not [
        n for n in nodes if getattr(n, "attr", "") == "str" or getattr(n, "arg", "") == "regex"
    ]


def test_the_public_names_resolve():
    assert all(getattr(core, name).__name__ == name for name in core.__all__)


def test_qgis_and_python_see_one_version(root):
    metadata = configparser.ConfigParser()
    metadata.read(root / "metadata.txt")
    assert metadata["general"]["version"] == VERSION


def test_a_missing_library_is_named(root, tmp_path):
    (tmp_path / "spillover").symlink_to(root)
    code = "from spillover.core.requirements import require_libraries as r; r()"
    bare = subprocess.run(
        [sys.executable, "-S", "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "SpilloverError: Spillover needs numpy, scipy" in bare.stderr
    assert "apt install python3-numpy" in bare.stderr


def test_a_library_that_is_too_old_is_named(root, tmp_path):
    (tmp_path / "spillover").symlink_to(root)
    (tmp_path / "shapely-1.7.1.dist-info").mkdir()
    (tmp_path / "shapely-1.7.1.dist-info/METADATA").write_text("Name: shapely\nVersion: 1.7.1\n")
    code = "from spillover.core.requirements import require_libraries as r; r()"
    old = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert "needs shapely 1.8 or later (it found 1.7.1)" in old.stderr
    listed = ", ".join(f'"{name}>={least}"' for name, least in LIBRARIES.items())
    assert f"dependencies = [{listed}]" in (root / "pyproject.toml").read_text()
