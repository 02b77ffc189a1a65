import ast
import configparser
import inspect
import subprocess
import sys

import pytest
from names import shipped_trees

from spillover import core
from spillover.core.installing import from_debian
from spillover.core.models.catalogue import MODELS, defined_in
from spillover.core.models.options import Options
from spillover.core.requirements import LIBRARIES
from spillover.core.version import VERSION

LAYERS = ["core", "layers", "algorithms", "ui"]


# Within `core`, each imports only from those before it. Its other files come first of all.
CORE = ["geometry", "data", "report", "networks", "inference", "study", "prepare", "diagnostics"]
CORE += ["models", "questions"]
LONGEST_FUNCTION = 65


def imports(path, root, depth=1):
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
            yield ".".join(["spillover", *inside[:depth]])


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way_and_need_only_what_qgis_ships(root, layer):
    allowed = {f"spillover.{lower}" for lower in LAYERS[: LAYERS.index(layer) + 1]}
    allowed |= {"numpy", "scipy", "pandas", "shapely", "matplotlib", *sys.stdlib_module_names}
    allowed |= {"pyproj", "libpysal", "geopandas"} if layer == "core" else {"qgis"}
    # matplotlib requires the one, and the Processing plugin of QGIS the other.
    allowed |= {"PIL", "osgeo"} if layer == "layers" else set()
    found = {name for path in (root / layer).rglob("*.py") for name in imports(path, root)}
    assert "numpy" in found or layer in ("algorithms", "ui")
    assert found - (allowed - {"multiprocessing", "pickle"}) == set()


def inside_core(path, root):
    names = (name.split(".")[2:] for name in imports(path, root, 3) if name.startswith("spillover"))
    return [name for name in names if name]


def test_imports_point_one_way_inside_core(root):
    def rank(name):
        return CORE.index(name) if name in CORE else -1

    assert {p.parent.name for p in root.glob("core/*/__init__.py")} <= set(CORE)
    upwards = [
        (path.name, name)
        for path in set((root / "core").rglob("*.py")) - {root / "core" / "__init__.py"}
        for name in inside_core(path, root)
        if rank(name[0]) > rank(path.relative_to(root / "core").parts[0].removesuffix(".py"))
    ]
    assert not upwards


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_model_is_one_folder_that_reads_like_the_others(root, model):
    folder = root / "core" / "models" / model.folder
    steps = {"model", "options", "sample", "fit", "summary"} | (
        {"family"} if model.choice else set()
    )
    assert steps <= {path.stem for path in folder.glob("*.py")}
    used = [name for path in folder.glob("*.py") for name in inside_core(path, root)]
    assert {name[1] for name in used if name[0] == "models"} & set(MODELS) == {model.folder}
    options = defined_in(f".{model.folder}.options", "spillover.core.models", Options)
    arguments = set(inspect.signature(getattr(core, model.function)).parameters)
    assert set(options.names()) == arguments - {"data", "network", "networks", "progress"}


def test_every_folder_of_models_is_listed(root):
    assert {path.parent.name for path in root.glob("core/models/*/model.py")} == set(MODELS)


def test_no_function_is_too_long_to_read(root):
    """An algorithm's `parameters` is a plain list."""
    functions = [n for t in shipped_trees(root) for n in ast.walk(t) if type(n) is ast.FunctionDef]
    lengths = [
        (one.name, one.end_lineno - one.body[documented(one)].lineno + 1)
        for one in functions
        if one.name != "parameters"
    ]
    assert len(lengths) > 500 and not [one for one in lengths if one[1] > LONGEST_FUNCTION]


def documented(function):
    return bool(ast.get_docstring(function)) and len(function.body) > 1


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
    assert ("apt install python3-numpy" if from_debian() else "pip install numpy") in bare.stderr


def test_a_library_that_is_too_old_is_named(root, tmp_path):
    (tmp_path / "spillover").symlink_to(root)
    (tmp_path / "shapely-1.7.1.dist-info").mkdir()
    (tmp_path / "shapely-1.7.1.dist-info/METADATA").write_text("Name: shapely\nVersion: 1.7.1\n")
    code = "from spillover.core.requirements import require_libraries as r; r()"
    old = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert "needs shapely 1.8 or later (it found 1.7.1)" in old.stderr
    listed = ", ".join(f'"{name}>={least}"' for name, least in LIBRARIES.items())
    assert f"dependencies = [{listed}]" in (root / "pyproject.toml").read_text()
