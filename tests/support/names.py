"""The names that the shipped code uses."""

import ast
import re


def shipped_trees(root, folders=("layers", "algorithms", "ui")):
    paths = [root / "plugin.py", *(p for part in folders for p in (root / part).rglob("*.py"))]
    return [ast.parse(path.read_text()) for path in paths]


def dotted_names(tree):
    """Such as Qt.AlignmentFlag.AlignLeft."""
    texts = (ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Attribute))
    return {text for text in texts if re.fullmatch(r"[\w.]+", text)}
