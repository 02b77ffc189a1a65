"""Which of a page's choices still apply after its table has been changed for another."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from qgis.core import QgsExpression

from ...algorithms.plumbing.values import as_list
from ...core.data.formulas import fields_in, outcome_fields
from ...core.errors import SpilloverError
from .controls import Control, OfTable, TextControl
from .filtering import FilterControl
from .pickers import FieldControl, FieldsControl
from .typed import OutcomeControl, TermsControl


def _fields_used(control: Control, value: Any) -> list[str]:
    """Raises `SpilloverError` if typed terms cannot be read."""
    if isinstance(control, FilterControl):
        return list(QgsExpression(value).referencedColumns())
    if isinstance(control, OutcomeControl):
        return outcome_fields(value, control.columns.names)
    return fields_in(value) if isinstance(control, TermsControl) else as_list(value)


def _part_that_applies(control: Control, value: Any, names: Collection[str]) -> Any:
    """None if the table lacks a field that the value needs."""
    if isinstance(control, FieldsControl):
        return [field for field in value if field in names] or None
    known = {name.lower() for name in names}
    try:
        return value if all(one.lower() in known for one in _fields_used(control, value)) else None
    except SpilloverError:
        return None


def _is_term_of(control: Control, value: Any, names: Collection[str]) -> bool:
    return isinstance(control, OutcomeControl) and bool(_part_that_applies(control, value, names))


def still_applying(
    controls: Mapping[str, Control], before: Mapping[str, Any], names: Collection[str]
) -> dict[str, Any]:
    """Of the controls' values `before`, those that suit a table with the fields `names`.

    A choice of fields stays if the table has them. Settings stay unless it lacks most of the chosen
    fields, and so is of another study. Typed ones, such as the value that marks an event, may be
    about any of those fields, and stay only if it has them all.
    """
    chosen = {name: value for name, value in before.items() if value is not None}
    found = [
        value in names or _is_term_of(controls[name], value, names)
        for name, value in chosen.items()
        if isinstance(controls[name], FieldControl)
    ]
    kept = {}
    for name, value in chosen.items():
        control = controls[name]
        if isinstance(control, OfTable):
            kept[name] = _part_that_applies(control, value, names)
        elif all(found) if isinstance(control, TextControl) else 2 * sum(found) > len(found):
            kept[name] = value
    return {name: value for name, value in kept.items() if value is not None}
