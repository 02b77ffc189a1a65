"""A first look at a file of events or a panel, and the study that would usually be made of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import distinct, pair_keys
from ..data.codes.recognition import conversion, undated
from ..data.features import Features
from ..data.ids import match_ids
from ..data.lasting import find_lapse
from ..data.missing import MissingCodes, codes_among, without_codes
from ..data.panel import Panel, read_panel
from ..data.periods import STEPS, bounds_of, first_day, label, period_of, read_ends, read_window
from ..data.spellings import near_hint
from ..data.strides import with_stride
from ..data.units import Units
from ..data.variables import as_binary, read_variable
from ..errors import SpilloverError, blame
from ..geometry.space import KM_PER_DEGREE, LONLAT
from ..progress import Progress
from ..words import counted, listing, quoted
from .coverage import partial_periods
from .events.placing import place_events
from .events.sources import event_coordinates, read_events
from .events.times import EventTimes, event_times

_ENOUGH_PERIODS, _MOST_ROWS = 24, 1_000_000
_EVENTS_PER_CELL, _FEWEST_CELLS, _MOST_CELLS = 3, 50, 1500
_WIDEST_IN_KM = 100
"""Beyond that many degrees, an area is too wide for cells that are measured in km."""
_ROUND_SIZES = np.outer([0.1, 1, 10, 100, 1000], [1, 2, 5]).ravel()
_LASTS = 0.9
"""Of a state's periods, at least this share is followed by another."""


@dataclass(frozen=True)
class GridChoice:
    shape: str
    size: float
    cells: int
    """Roughly."""


@dataclass(frozen=True)
class EventSurvey:
    days: np.ndarray
    """Of the events that lie on the map, or of all located ones if there is no map."""
    unit: np.ndarray | None
    places: int
    """On the map, or else in the `grid`."""
    dates: np.ndarray
    """The distinct days of all events, which tell what time the file covers."""
    span: np.ndarray
    """The first and last day of the study."""
    finest_step: str
    grid: GridChoice

    def periods(self, step: str) -> int:
        first, last = period_of(self.span, step)
        return int(last - first + 1)

    def usual_step(self) -> str:
        """Months, unless they are too few, too empty, too many to fit, or not in the dates."""
        steps = STEPS[STEPS.index(self.finest_step) :]
        at = steps.index("month") if "month" in steps else 0
        while at > 0 and self.periods(steps[at]) < _ENOUGH_PERIODS:
            at -= 1
        for step, longer in zip(steps[at:], steps[at + 1 :]):
            periods = self.periods(step)
            too_many = periods > len(self.days) or periods * self.places > _MOST_ROWS
            if not too_many or self.periods(longer) < _ENOUGH_PERIODS:
                return step
        return steps[-1]

    def usual_model(self, step: str) -> str:
        """Where most places have events in most periods, only their number tells anything."""
        if self.unit is None:
            return "autologistic"
        period = period_of(self.days, step)
        with_events = len(distinct(pair_keys(period - period.min(), self.unit, self.places)))
        return "count" if with_events > self.places * self.periods(step) / 2 else "autologistic"

    def whole_periods(self, step: str) -> tuple[str | None, str | None]:
        """The first and last period to study, where the file covers only part of its own.

        Such a period would look calmer than it was, and that can halve the neighbours' effect.
        """
        partial = partial_periods(self.dates, period_of(self.span, step), step)
        whole = {one.sign: label(one.period - one.sign, step) for one in partial}
        return whole.get(-1), whole.get(1)

    def on_grid(self) -> EventSurvey:
        """Where the map only bounds a grid."""
        return replace(self, unit=None, places=self.grid.cells)


def usual_grid(degrees: np.ndarray) -> GridChoice:
    """Hexagons of a round width, so that a few events fall in each; squares for half the world."""
    lon = min((degrees[:, 0], degrees[:, 0] % 360), key=np.ptp)
    # A few stray events should not decide.
    sides = [np.quantile(side, [0.005, 0.995]) for side in (lon, degrees[:, 1])]
    wide, high = (max(float(np.ptp(side)), 0.01) for side in sides)
    if max(np.ptp(lon), np.ptp(degrees[:, 1])) > _WIDEST_IN_KM:
        shape, area = "degrees", wide * high
    else:
        shape, area = (
            "hexagon",
            wide * np.cos(np.radians(sides[1].mean())) * high * KM_PER_DEGREE**2,
        )
    cells = np.clip(len(degrees) / _EVENTS_PER_CELL, _FEWEST_CELLS, _MOST_CELLS)
    sizes = _ROUND_SIZES[_ROUND_SIZES <= 20] if shape == "degrees" else _ROUND_SIZES[2:-1]
    size = float(sizes[np.abs(np.log(sizes**2 * cells / area)).argmin()])
    return GridChoice(shape, size, max(round(area / size**2), 1))


def _finest_step(times: EventTimes) -> str:
    """The shortest period that nine dates in ten tell. If all are on the 1st, that is a month."""
    days, last_days = times.days[times.sound], times.last_days[times.sound]
    for step in ("year", "quarter", "month"):
        if len(distinct(days)) > 2 and (first_day(period_of(days, step), step) == days).all():
            return step
    told = (
        one for one in STEPS if (period_of(days, one) == period_of(last_days, one)).mean() > 0.9
    )
    return next(told, "year")


def _within(days: np.ndarray, first: object, last: object, date_order: str) -> np.ndarray:
    """The first and last of the days, unless the user gave others."""
    given = read_window(first, last, "day", date_order, [])
    own = days.min(), days.max()
    return np.array([day if end is None else first_day(end, "day") for end, day in zip(given, own)])


def survey_events(
    events: Features,
    units: Units | None,
    fields: Mapping[str, str | None],
    first: object,
    last: object,
    date_order: str,
    missing: MissingCodes | None,
    progress: Progress,
) -> EventSurvey:
    """`fields` are those of the date and the coordinates, by `aggregate_events`' arguments."""
    source, fields = read_events(events, fields, None, missing, [])
    if not len(source.table):
        raise SpilloverError("No row is left. Check what counts as an event.", "filter")
    times = event_times(source.table, fields, "year", date_order, [])
    span = _within(times.days[times.sound], first, last, date_order)
    beyond = (times.days < span[0]) | (times.days > span[1])
    coordinates, space = event_coordinates(source, fields)
    degrees = LONLAT.receive(coordinates, space) if space.known else coordinates
    usable = times.sound & ~beyond & np.isfinite(degrees).all(axis=1)
    if not usable.any():
        raise SpilloverError("No event in these periods has both a date and a place.", "data")
    rows, unit = np.flatnonzero(usable), None
    if units is not None:
        hits = place_events(coordinates[rows], space, units, [], progress)
        inside, first_hit = np.unique(hits.point, return_index=True)
        rows, unit = rows[inside], units.unit[hits.shape[first_hit]]
        if not len(rows):
            raise SpilloverError("No event lies on this map. Choose another, or none.", "units")
    grid = usual_grid(degrees[rows])
    places = grid.cells if units is None else len(units.ids)
    return EventSurvey(
        days=times.days[rows],
        unit=unit,
        places=places,
        dates=distinct(np.append(times.days[times.sound], times.last_days[times.sound])),
        span=span,
        finest_step=_finest_step(times),
        grid=grid,
    )


@dataclass(frozen=True)
class PanelSurvey:
    places: int
    periods: int
    step: str
    period_word: str
    model: str
    """`adoption`, or one of the catalogue's `CHOICES`."""
    off_the_map: Sequence[str]

    def in_words(self) -> str:
        found = f"{counted(self.places, 'place')} over {counted(self.periods, self.period_word)}."
        return (
            f"{found} The map lacks {listing(self.off_the_map, 3)}." if self.off_the_map else found
        )


def usual_model(panel: Panel, outcome: np.ndarray) -> str:
    """By how the outcome, which has a value for each of the panel's rows, behaves over time."""
    known = outcome[~np.isnan(outcome)]
    if not np.isin(known, (0, 1)).all():
        is_count = (known % 1 == 0).all() and known.min() == 0
        return "count" if is_count else "lag"
    following = outcome[(panel.lagged(outcome) == 1) & ~np.isnan(outcome)]
    lasting = following.mean() if len(following) else 0
    if find_lapse(panel, outcome, "") or lasting == 1:
        return "adoption"
    return "transition" if lasting >= _LASTS else "autologistic"


def _not_on_map(
    ids: np.ndarray, lacking: list[str], map_ids: np.ndarray, field: str
) -> SpilloverError:
    hint, offer = conversion(undated(ids), undated(map_ids), field, "the map")
    hint = hint or near_hint(lacking, map_ids)
    if len(lacking) < len(ids):
        words = f"The map lacks {counted(len(lacking), 'place')}: {listing(lacking, 8)}.{hint}"
        return SpilloverError(words, "id", "unmatched", offer)
    words = f"No place is on the map. The data have {quoted(ids, 3)}; the map {quoted(map_ids, 3)}."
    return SpilloverError(words + (hint or " Choose id fields that match."), "id", offer=offer)


def survey_panel(
    data: Features,
    map_ids: np.ndarray | None,
    id: str,
    time: str,
    y: str,
    event_value: object,
    first: object,
    last: object,
    date_order: str,
    missing: MissingCodes | None,
    unmatched: str = "drop",
) -> PanelSurvey:
    """With `unmatched="stop"`, ids that the map lacks are refused now, as the fit would later."""
    used = [id, time, y]
    table = without_codes(data.table, codes_among(missing, used), used, [])
    panel = read_panel(table, id, time, date_order, [])
    step = str(panel.step)
    earliest, latest = bounds_of(read_ends(first, last, step, date_order, []))
    panel = with_stride(panel.take((panel.period >= earliest) & (panel.period <= latest)), time, [])
    periods = len(distinct(panel.period))
    if periods < 2:
        raise SpilloverError(f"A panel needs several periods, and '{time}' has {periods}.", "time")
    if len(distinct(panel.unit)) == len(panel):
        raise SpilloverError(f"In a panel places come again, and no id in '{id}' does.", "id")
    with blame("y"):
        variable = read_variable(table, y, categorical=event_value is not None)
        outcome = as_binary(variable, event_value, []) if variable.levels else variable.values
        outcome = outcome[panel.row]
        if len(distinct(outcome[~np.isnan(outcome)])) < 2:
            raise SpilloverError(f"Field '{y}' never varies, so there is nothing to explain.")
    ids = panel.ids[distinct(panel.unit)]
    lacking = [] if map_ids is None else list(ids[match_ids(ids, map_ids, []) < 0])
    if map_ids is not None and lacking and (unmatched == "stop" or len(lacking) == len(ids)):
        raise _not_on_map(ids, lacking, map_ids, id)
    return PanelSurvey(
        len(ids), periods, step, panel.period_word, usual_model(panel, outcome), lacking
    )
