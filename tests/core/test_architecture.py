import ast
import configparser
import inspect
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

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
CORE += ["models", "questions", "samples"]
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
    beside_options = {"data", "network", "networks", "with_pathways", "progress"}
    assert set(options.names()) == arguments - beside_options


def imported_files(path):
    """The files that a module's relative imports run, wherever in it they stand."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            candidates = [module, *(module / alias.name for alias in node.names)]
            yield from (file for one in candidates if (file := one.with_suffix(".py")).is_file())


def test_no_files_of_core_import_each_other_in_a_circle(root):
    """Imports inside a function, and those for type checking, count too."""
    graph = {path: set(imported_files(path)) for path in (root / "core").rglob("*.py")}
    assert root / "core/inference/absorb.py" in graph[root / "core/inference/glm.py"]
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_no_two_classes_of_core_share_a_name(root):
    trees = (ast.parse(path.read_text()) for path in (root / "core").rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if type(node) is ast.ClassDef)
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []


def is_truth_value(node):
    negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    call = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("bool", "any", "all")
    return negation or call or isinstance(node, ast.BoolOp)


def is_text_or_list(node):
    text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return text or isinstance(node, (ast.JoinedStr, ast.List))


def test_nothing_is_multiplied_by_a_truth_value_in_place_of_an_if(root):
    products = [
        node
        for tree in shipped_trees(root, LAYERS)
        for node in ast.walk(tree)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
    ]
    tricks = [
        ast.unparse(node)
        for node in products
        for one, other in ((node.left, node.right), (node.right, node.left))
        if is_truth_value(one) or (isinstance(one, ast.Compare) and is_text_or_list(other))
    ]
    assert len(products) > 500 and tricks == []


def test_models_and_painters_read_no_meaning_out_of_names_or_sentences(root):
    cutters = {"startswith", "endswith", "partition", "rpartition", "removeprefix", "removesuffix"}
    folders = ("core/inference", "core/models", "layers/painting")
    used = {
        (path.name, node.attr)
        for folder in folders
        for path in (root / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute)
    }
    assert len(used) > 1000
    # These read what a user has chosen: a field to classify by, and a layer's name as its title.
    allowed = ("current.py", "heading.py")
    cutting = [file for file, name in used if name in cutters and file not in allowed]
    assert cutting == [] and [file for file, name in used if name == "algorithm"] == []


def test_every_folder_of_models_is_listed(root):
    assert {path.parent.name for path in root.glob("core/models/*/model.py")} == set(MODELS)


def test_no_function_is_too_long_to_read(root):
    """An algorithm's `parameters` is a plain list."""
    functions = [
        n for t in shipped_trees(root, LAYERS) for n in ast.walk(t) if type(n) is ast.FunctionDef
    ]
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
    nodes = [node for tree in shipped_trees(root, LAYERS) for node in ast.walk(tree)]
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
