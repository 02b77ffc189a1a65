"""One statistic of every band of a raster, for every unit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ... import limits
from ...arrays import batches, opens_group
from ...errors import SpilloverError
from ...progress import Progress, in_turn, portion, staged
from .codes import CodeWatch
from .grid import Bands
from .tallies import majorities, median_by_passes, medians, running_tally, tally
from .zones import SWATH_ROWS, Patch, Zones

_HELD = 1_000_000
"""The cells, or distinct values, that are sorted at once."""
_LEAST_HELD = 20
"""Counted for any unit, so that no more units are tallied together than 16 bits can number."""
_EXTREMES = {"min": np.fmin, "max": np.fmax}


def require_measurable(raster: Bands, zones: Zones) -> None:
    limits.require_within(
        round(zones.on_raster.sum()) * raster.bands,
        limits.RASTER_CELLS,
        f"cells of '{raster.name}'",
        "Use a coarser raster, or fewer bands or units at a time.",
        "rasters",
    )


class Measurement:
    """Reads a raster window by window. `values` and `weights` are bands by units."""

    def __init__(self, raster: Bands, zones: Zones, no_data: Sequence[float] = ()) -> None:
        self.raster, self.zones = raster, zones
        self.values = np.full((raster.bands, len(zones.size)), np.nan)
        self.weights = np.zeros(self.values.shape)
        """The area, in cells, that has a value."""
        self.watches = [CodeWatch(no_data) for _ in range(raster.bands)]

    def take(self, statistic: str, progress: Progress) -> Measurement:
        progress = staged(progress, f"Measuring {self.raster.name}")
        if statistic in ("median", "majority"):
            self._tally(statistic, progress)
        else:
            self._accumulate(statistic, progress)
        self.values[self.weights == 0] = np.nan
        return self

    def _read(self, band: int, patch: Patch) -> np.ndarray:
        values = self.raster.read(band + 1, patch.window).ravel()
        self.watches[band].clear(values, patch)
        return values

    def _accumulate(self, statistic: str, progress: Progress) -> None:
        """Sums, means and extremes, in one pass over the raster."""
        if statistic not in _EXTREMES:
            self.values[:] = 0
        for patch, report in self.zones.patches(self.zones.edges, progress):
            order = np.argsort(patch.unit, kind="stable")
            starts = np.flatnonzero(opens_group(patch.unit[order]))
            units, share = patch.unit[order[starts]], patch.share[order]
            for band, step in in_turn(range(self.raster.bands), report):
                step(0, "")
                cells, found = self._read(band, patch), self.values[band]
                empty, filled = np.isnan(cells), patch.length
                if empty.any():
                    filled = filled - patch.reduced(np.add, empty)
                self.weights[band, units] += np.add.reduceat(share * filled[order], starts)
                if statistic in _EXTREMES:
                    how = _EXTREMES[statistic]
                    own = how.reduceat(patch.reduced(how, cells)[order], starts)
                    found[units] = how(found[units], own)
                else:
                    cells[empty] = 0
                    sums = patch.reduced(np.add, cells)[order]
                    found[units] += np.add.reduceat(share * sums, starts)
        if statistic == "mean":
            np.divide(self.values, self.weights, out=self.values, where=self.weights > 0)

    def _tally(self, statistic: str, progress: Progress) -> None:
        """Medians and majorities, of as many neighbouring units at a time as can be held."""
        edges = self.zones.edges
        starts = np.flatnonzero(opens_group(edges.owner))
        top, left = np.minimum.reduceat(edges.y0, starts), np.minimum.reduceat(edges.x0, starts)
        order = np.lexsort((left, top // SWATH_ROWS))
        units = edges.owner[starts][order]
        border = np.add.reduceat(edges.cells_crossed(), starts)[order]
        sizes = self.zones.on_raster[units] + border + _LEAST_HELD
        done = np.append(0, np.cumsum(sizes) / sizes.sum())
        for some in batches(sizes, _HELD):
            report = portion(progress, done[some.start], done[some.stop])
            if sizes[some.start] > _HELD:
                self._tally_large(int(units[some.start]), statistic, report)
            else:
                self._tally_small(np.sort(units[some]), statistic, report)

    def _tally_small(self, units: np.ndarray, statistic: str, progress: Progress) -> None:
        found = self.zones.patches(self.zones.edges_of(units), portion(progress, 0, 0))
        patches = [patch for patch, _ in found]
        number = np.zeros(len(self.zones.size), np.int64)
        number[units] = np.arange(len(units))
        for band, step in in_turn(range(self.raster.bands), progress):
            parts = []
            for patch in patches:
                step(0, "")
                for unit, value, share in patch.cells(self._read(band, patch), _HELD):
                    parts.append((number[unit], value, share))
            if parts:
                own = tally(parts)
                totals = np.bincount(own.unit, own.weight, len(units))
                choose = medians if statistic == "median" else majorities
                self.values[band, units], self.weights[band, units] = choose(own, totals), totals

    def _cells(self, band: int, unit: int, progress: Progress) -> Iterator[tuple[np.ndarray, ...]]:
        """Those of one unit, which is numbered 0. A pass that ends leaves the unit's weight."""
        total = 0.0
        for patch, report in self.zones.patches(self.zones.edges_of(np.array([unit])), progress):
            report(0, "")
            for own, value, share in patch.cells(self._read(band, patch), _HELD):
                total += share.sum()
                yield np.zeros_like(own), value, share
        self.weights[band, unit] = total

    def _tally_large(self, unit: int, statistic: str, progress: Progress) -> None:
        for band, step in in_turn(range(self.raster.bands), progress):
            cells = partial(self._cells, band, unit, step)
            if statistic == "median":
                self.values[band, unit] = median_by_passes(cells, _HELD)
                continue
            found = running_tally(cells(), _HELD)
            if found is None:
                raise SpilloverError(
                    f"'{self.raster.name}' has over {_HELD:,} different values within one unit, "
                    "and the most common value is for classes. Take the mean or the median.",
                    "statistic",
                )
            self.values[band, unit] = majorities(found, self.weights[band, [unit]])[0]
