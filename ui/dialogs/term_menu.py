"""The Add a term menu: typed terms in words, for the fields and networks that a page has."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Callable, NamedTuple

import numpy as np
from qgis.PyQt.QtWidgets import QMenu

from ...algorithms.plumbing.translation import tr
from ...core.data.columns import as_text
from ...core.data.formulas import as_typed, as_typed_network, as_typed_text, outcome_term
from ...core.data.numbers import is_numeric
from ...core.data.uses import explained_fields
from ...core.data.variables import Variable, read_variable
from ...core.errors import SpilloverError
from .columns import Columns

_MOST_ROWS = 150_000
"""Of a table that is read whole for a field's values. Of a longer one, the first rows serve."""
_MOST_CODES, _MOST_LEVELS = 12, 300
Spelling = Callable[[str], str]
"""From a field or condition, as it is typed, to a whole term."""


class TermSetting(NamedTuple):
    """What a page's other choices mean for its terms."""

    networks: Sequence[str] = ()
    outcome: str = ""
    """As it was chosen: a field or a term."""
    event_value: str = ""
    other_fields: Sequence[str] = ()
    """Those that no term may hold, such as a duration."""
    takes_earlier: bool = False
    """Whether a term may hold the neighbours' outcome of an earlier period."""
    takes_any: bool = False
    """Whether it may also hold theirs of the same period, and the unit's own earlier one."""
    has_own: Sequence[str] = ()
    """The networks on which the model has the neighbours' earlier outcome by itself."""
    covariates: Sequence[str] = ()


def _literal(words: str) -> str:
    return words.replace("&", "&&")


def _submenu(menu: QMenu, words: str, fill: Callable[[QMenu], None]) -> None:
    """It is filled when it opens, since a table may have thousands of fields."""
    inner = menu.addMenu(_literal(words))
    inner.aboutToShow.connect(inner.clear)
    inner.aboutToShow.connect(partial(fill, inner))


def _conditions(variable: Variable) -> dict[str, str]:
    """By their words: each of a field's few values, or else its being above 0 or its median."""
    field, labels = as_typed(variable.name), variable.words
    values = np.unique(variable.values[~np.isnan(variable.values)])
    if variable.levels:
        typed = {level: as_typed_text(level) for level in variable.levels[:_MOST_LEVELS]}
    elif len(values) <= _MOST_CODES:
        typed = {text: text for text in map(as_text, values)}
    else:
        median = as_text(float(f"{np.nanmedian(variable.values):.2g}"))
        cuts = dict.fromkeys(["0", median] if values[0] <= 0 else [median])
        return {tr("is above {}").format(cut): f"{field}>{cut}" for cut in cuts}
    return {tr("is {}").format(labels.get(v, v)): f"{field}={text}" for v, text in typed.items()}


def _outcome_of(setting: TermSetting, fields: Sequence[str]) -> tuple[str, list[str]]:
    """The outcome as it is typed within a term, and the fields that it explains."""
    outcome, value = setting.outcome, setting.event_value
    with suppress(SpilloverError):
        if outcome and (term := outcome_term(outcome, fields)):
            return f"({term[0]})={value}" if value else term[0], explained_fields(term[1])
    return as_typed(outcome) + (f"={as_typed_text(value)}" if value else ""), [outcome]


class TermMenu:
    def __init__(self, columns: Columns, setting: TermSetting, add: Callable[..., None]) -> None:
        self._columns, self._setting, self._add = columns, setting, add
        self._outcome, own = _outcome_of(setting, columns.names)
        taken = {name.lower() for name in ("fid", "id", *own, *setting.other_fields)}
        self._fields = [name for name in columns.names if name.lower() not in taken]
        self._numbers = [name for name in self._fields if is_numeric(columns.head, name)]

    def fill(self, menu: QMenu) -> None:
        menu.clear()
        kinds = {
            tr("Logarithm"): "log({})",
            tr("Logarithm of 1 more, for zeros"): "log(1+{})",
            tr("Last period's value"): "lag({})",
            tr("Last period's logarithm"): "lag(log({}))",
            tr("Change since last period"): "diff({})",
            tr("Square"): "{}^2",
            tr("Missing as 0"): "fill({},0)",
        }
        for words, pattern in kinds.items():
            self._list(pattern.format, menu.addMenu(words))
        products = menu.addMenu(tr("Interaction"))
        for field in self._numbers:
            _submenu(products, field, partial(self._times, as_typed(field), field))
        _submenu(menu, tr("Only where"), partial(self._by_condition, self._where))
        menu.addSeparator()
        self._of_neighbours(menu)
        self._of_outcome(menu)

    def _offer(self, menu: QMenu, words: str, term: str) -> None:
        menu.addAction(_literal(words), partial(self._add, term))

    def _list(self, spell: Spelling, menu: QMenu, but: str = "") -> None:
        for field in self._numbers:
            if field != but:
                self._offer(menu, field, spell(as_typed(field)))

    def _times(self, factor: str, field: str, menu: QMenu) -> None:
        self._list(lambda other: f"{factor}*{other}", menu, but=field)

    def _by_condition(self, offer: Callable[[QMenu, str, str, str], None], menu: QMenu) -> None:
        """`offer` gets a field's menu, the field, and each condition's words and text."""

        def fill(field: str, inner: QMenu) -> None:
            with suppress(SpilloverError):
                variable = read_variable(self._columns.table_with(field, _MOST_ROWS), field)
                for words, condition in _conditions(variable).items():
                    offer(inner, field, words, condition)

        for field in self._fields:
            _submenu(menu, field, partial(fill, field))

    def _where(self, menu: QMenu, field: str, words: str, condition: str) -> None:
        def fill(inner: QMenu) -> None:
            self._offer(inner, tr("1 there, and 0 elsewhere"), condition)
            inner.addSeparator()
            self._list(lambda other: f"({condition})*{other}", inner, but=field)

        _submenu(menu, words, fill)

    def _by_network(self, menu: QMenu, words: str, fill: Callable[[str, QMenu], None]) -> None:
        """`fill` gets a network's name, and the menu for it."""
        networks = self._setting.networks
        if len(networks) == 1:
            _submenu(menu, words, partial(fill, networks[0]))
            return
        outer = menu.addMenu(words)
        for network in networks:
            _submenu(outer, network, partial(fill, network))

    def _call(self, function: str, network: str, inner: str) -> str:
        named = f",{as_typed_network(network)}" if len(self._setting.networks) > 1 else ""
        return f"{function}({inner}{named})"

    def _of_neighbours(self, menu: QMenu) -> None:
        if not self._setting.networks:
            menu.addAction(tr("For the neighbours' values, choose a network")).setEnabled(False)
            return

        def of_fields(function: str, pattern: str, network: str, inner: QMenu) -> None:
            self._list(lambda field: pattern.format(self._call(function, network, field)), inner)

        def with_any(network: str, inner: QMenu) -> None:
            def offer(own: QMenu, _: str, words: str, condition: str) -> None:
                self._offer(own, words, self._call("Wany", network, condition))

            self._by_condition(offer, inner)

        self._of_every_covariate(menu)
        self._by_network(menu, tr("Neighbours' mean of"), partial(of_fields, "W", "{}"))
        earlier = partial(of_fields, "W", "lag({})")
        self._by_network(menu, tr("Neighbours' mean, last period, of"), earlier)
        self._by_network(menu, tr("Neighbours' sum of"), partial(of_fields, "Wsum", "{}"))
        self._by_network(menu, tr("Any neighbour with"), with_any)

    def _of_every_covariate(self, menu: QMenu) -> None:
        words, networks = tr("Neighbours' mean of every covariate"), self._setting.networks
        fields = [as_typed(field) for field in self._setting.covariates if field in self._numbers]
        if len(networks) > 1:
            menu = menu.addMenu(words)
        for network in networks:
            add = partial(self._add, *(self._call("W", network, field) for field in fields))
            action = menu.addAction(_literal(network) if len(networks) > 1 else words, add)
            action.setEnabled(bool(fields))

    def _of_outcome(self, menu: QMenu) -> None:
        setting = self._setting
        if not setting.outcome:
            return
        if setting.networks and setting.takes_earlier:
            words = tr("Neighbours' outcome, last period")
            self._by_network(menu, words, partial(self._outcomes, "lag({})"))
        if setting.networks and setting.takes_any:
            words = tr("Neighbours' outcome, same period")
            self._by_network(menu, words, partial(self._outcomes, "{}"))
        if setting.takes_earlier and setting.takes_any:
            self._offer(menu, tr("Own outcome, last period"), f"lag({self._outcome})")

    def _outcomes(self, pattern: str, network: str, menu: QMenu) -> None:
        mean, total, some = (
            pattern.format(self._call(function, network, self._outcome))
            for function in ("W", "Wsum", "Wany")
        )
        if network not in self._setting.has_own:
            self._offer(menu, tr("Their mean"), mean)
            self._offer(menu, tr("Their sum"), total)
        self._offer(menu, tr("Whether any has it"), some)
        times = partial(self._list, lambda field: f"{field}*{mean}")
        _submenu(menu, tr("Their mean, times"), times)
