"""One variable on one network, period by period: what the diagnostics start from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..data.lasting import note_lapse
from ..data.panel import Panel
from ..data.periods import label
from ..data.rounding import is_constant
from ..data.variables import as_number, event_name
from ..errors import SpilloverError, blame, blame_instead
from ..networks.normalise import normalised, settle_islands
from ..networks.row_links import row_links
from ..progress import Progress, in_turn
from ..study import read_study
from ..words import counted, listing
from .moments import linked_units

_FEWEST_UNITS = 4
_MOST_PERMUTATIONS = 99_999


@dataclass(frozen=True)
class PeriodMap:
    """The units of one period that have a value."""

    period: int
    rows: np.ndarray
    y: np.ndarray
    weights: sparse.csr_matrix
    """Normalised."""
    links: sparse.csr_matrix
    """Raw, and without the ties that `uniform` gives to islands."""

    @property
    def z(self) -> np.ndarray:
        """y with mean 0 and variance 1, dividing by n."""
        return (self.y - self.y.mean()) / self.y.std()


@dataclass(frozen=True)
class NetworkVariable:
    arguments: Mapping[str, Any]
    """Those of the public function."""
    notes: list[str]
    name: str
    spoken_name: str
    """In at most three words, such as 'war' or 'regime (military)'."""
    panel: Panel
    y: np.ndarray
    used: np.ndarray
    weights: sparse.csr_matrix
    links: sparse.csr_matrix

    @property
    def binary(self) -> bool:
        return bool(np.isin(self.y[self.used], (0, 1)).all())

    def cut(self, period: int, rows: np.ndarray) -> PeriodMap:
        return PeriodMap(
            period, rows, self.y[rows], self.weights[rows][:, rows], self.links[rows][:, rows]
        )

    def parameters(self, *own: str) -> dict[str, Any]:
        """For a result: the arguments that both tests have, and one test's `own`."""
        names = ("id", "time", "y", "missing", "date_order", "permutations", *own)
        return {name: self.arguments[name] for name in (*names, "normalise", "islands", "seed")}

    def slices(self, progress: Progress) -> Iterator[tuple[PeriodMap, Progress]]:
        """The periods that can be tested, each with its share of the progress."""
        skipped, periods = [], self.panel.by_period()
        for (period, span), share in in_turn(periods.items(), progress):
            share(0, "Shuffling")
            part = self.cut(period, span.start + np.flatnonzero(self.used[span]))
            if linked_units(part.weights) >= _FEWEST_UNITS and not is_constant(part.y):
                yield part, share
            else:
                skipped.append(label(period, self.panel.step or "year"))
        reason = f"'{self.name}' does not vary or fewer than {_FEWEST_UNITS} units have a neighbour"
        if len(skipped) == len(periods):
            when = " in any period" if self.panel.step else ""
            raise SpilloverError(f"Nothing can be tested: {reason}{when}.", "y")
        if skipped:
            self.notes.append(
                f"Could not test {counted(len(skipped), 'period')} in which {reason}: "
                f"{listing(skipped, 10)}."
            )


def check_permutations(permutations: int, least: int, seed: int) -> None:
    if not isinstance(permutations, Integral) or not least <= permutations <= _MOST_PERMUTATIONS:
        raise SpilloverError(
            f"Use a whole number of permutations, {least} to {_MOST_PERMUTATIONS:,}.",
            "permutations",
        )
    if seed < 0:
        raise SpilloverError("The seed must be 0 or more.", "seed")


def two_sided(above: ArrayLike, below: ArrayLike, permutations: int) -> np.ndarray:
    """p = 2 (r + 1) / (permutations + 1), where r counts the permutations in the smaller tail.

    Both tails include ties. The 1 is the observed map, which is one of the permutations.
    """
    return np.minimum(2 * (np.minimum(above, below) + 1) / (permutations + 1), 1)


def read_field(arguments: Mapping[str, Any], progress: Progress) -> NetworkVariable:
    """The variable and its weights on the rows, from the arguments of a public function."""
    event_value, notes = arguments["event_value"], list[str]()
    reading = ("id", "time", "missing", "unmatched", "repeated", "date_order", "name_field")
    with blame_instead("networks", "network"):
        study = read_study(
            arguments["data"],
            arguments["network"],
            fields={"y": [arguments["y"]]},
            categories=[] if event_value is None else ["y"],
            notes=notes,
            progress=progress,
            **{name: arguments[name] for name in reading},
        )
        panel = study.panel
        with blame("y"):
            y = as_number(study.outcome, event_value, notes)[panel.row]
        note_lapse(panel, y, study.outcome.name, notes)
        used = study.known(notes)
        links = row_links(study.networks[0], panel, used, progress)
    # Under `drop`, a unit whose only neighbour was an island becomes one in its turn.
    before = None
    while before is None or (before != used).any():
        before = used
        weights, used = settle_islands(links, panel, used, used, arguments["islands"], notes)
    weights = normalised(weights, arguments["normalise"])
    spoken = event_name(study.outcome, event_value)
    return NetworkVariable(
        arguments, notes, study.outcome.name, spoken, panel, y, used, weights, links
    )
