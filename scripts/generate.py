"""Writes the algorithm reference and the translation template, both made from the code."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from html import escape, unescape
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from spillover.algorithms.plumbing import translation
from spillover.algorithms.plumbing.base import GROUPS
from spillover.algorithms.provider import ALGORITHMS
from spillover.ui.pages.catalogue import PAGES
from spillover.ui.study.page import StudyPage

ROOT = Path(__file__).resolve().parents[1]
_KINDS = {
    "source": "layer",
    "multilayer": "layers",
    "enum": "choice",
    "string": "text",
    "boolean": "switch",
    "sink": "output layer",
    "fileDestination": "output file",
    "folderDestination": "output folder",
}


def _algorithms() -> list[Any]:
    found = sorted((kind() for kind in ALGORITHMS), key=lambda one: list(GROUPS).index(one.GROUP))
    for algorithm in found:
        algorithm.initAlgorithm()
    return found


def _row(parameter: Any) -> str:
    kind, default = _KINDS.get(parameter.type(), parameter.type()), parameter.defaultValue()
    kind += "s" * (kind == "field" and parameter.allowMultiple())
    optional = parameter.flags() & parameter.Flag.FlagOptional
    given = (
        f"`{str(default).lower()}`"
        if isinstance(default, (bool, int, float, str))
        else ""
        if optional
        else "required"
    )
    choices = (
        f" One of {', '.join(parameter.options())}."
        if kind == "choice" and not parameter.help().endswith(")")
        else ""
    )
    return (
        f"| `{parameter.name()}` | {kind} | {given} | {parameter.description()}. "
        f"{parameter.help()}{choices} |"
    )


def reference() -> str:
    lines = [
        "# Algorithm reference",
        "",
        "Made from the code by `make generated`. [Outputs and scripts](outputs.md) shows how to "
        "call them.",
    ]
    for algorithm in _algorithms():
        summary = unescape(algorithm.shortHelpString()).replace("\n", " ")
        lines += [
            "",
            f"## `spillover:{algorithm.name()}`",
            "",
            f"{summary} See [the manual]({algorithm.PAGE}).",
            "",
        ]
        lines += [
            "| parameter | kind | default | meaning |",
            "|---|---|---|---|",
            *map(_row, algorithm.parameterDefinitions()),
        ]
    return "\n".join(lines) + "\n"


class _Recorder(dict):
    def get(self, text: str) -> None:
        self[text] = None


def _texts() -> Iterator[str]:
    """Those that the algorithms ask for, those of the pages, and every literal given to `tr`."""
    asked, catalogue = _Recorder(), translation.catalogue
    translation.catalogue = lambda: asked
    try:
        for algorithm in _algorithms():
            algorithm.displayName(), algorithm.group(), algorithm.shortHelpString()
        StudyPage.ALGORITHM().initAlgorithm()
    finally:
        translation.catalogue = catalogue
    yield from asked
    for page in (StudyPage, *(page for pages in PAGES.values() for page in pages)):
        yield from (page.TITLE, page.INTRODUCTION, *page.LABELS.values(), *page.HINTS.values())
    for path in (ROOT / "ui").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if (
                isinstance(node, ast.Call)
                and getattr(node.func, "id", "") == "tr"
                and isinstance(node.args[0], ast.Constant)
            ):
                yield node.args[0].value


def template() -> str:
    lines = [
        '<?xml version="1.0" encoding="utf-8"?>',
        "<!DOCTYPE TS>",
        '<TS version="2.1" sourcelanguage="en"><context><name>Spillover</name>',
    ]
    message = '<message><source>{}</source><translation type="unfinished"/></message>'
    lines += [message.format(escape(text, False)) for text in sorted(set(_texts()))]
    return "\n".join([*lines, "</context></TS>\n"])


FILES = {"docs/algorithms.md": reference, "resources/i18n/template.ts": template}

if __name__ == "__main__":
    application = QgsApplication([], False)
    for name, make in FILES.items():
        (ROOT / name).write_text(make(), "utf-8")
