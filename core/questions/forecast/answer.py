"""A forecast in two sentences: where and how many; what it rests on, and how it has done."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...data.names import spoken
from ...data.variables import event_name
from ...models.scenario import named_period
from ...report.answer import Answer
from ...report.result import Result
from ...report.verdict import Interval
from ...words import brief_figure, counted, listing
from ..answering import first_that_fits, share_in_words
from .subject import Subject

_RIVALS = {
    "decayed": "a simple average of the recent past",
    "base_rate": "the overall average",
    "persistence": "repeating the latest figures",
}
_MUCH_WORSE = 0.1
"""A loss of skill that a reader must hear of, even if it could be chance."""
_LONGEST_CODE = 6
"""Digits. A longer number, as a grid's cell has, tells a reader nothing."""


def track_record_in_words(record: Mapping[str, Interval]) -> str:
    """A sentence that claims no more than the skill against each rival bears."""
    average = _RIVALS["decayed"]
    if not record:
        return f"It has not been tested against {average}."
    skill = record["decayed"]
    if skill.lower > 0:
        unbeaten = [_RIVALS[rival] for rival, other in record.items() if not other.lower > 0]
        if unbeaten:
            return f"In past tests it beat {average}, but not clearly {unbeaten[0]}."
        return f"In past tests it beat {average}, with {share_in_words(skill.estimate)} less error."
    if skill.upper < 0:
        return f"In past tests it did worse than {average}."
    if np.isnan(skill.lower):
        return f"Past tests cannot tell whether it beats {average}."
    if skill.estimate < -_MUCH_WORSE:
        return f"In past tests it made {-skill.estimate:.0%} more error than {average}."
    return f"In past tests it did not clearly beat {average}."


def _leaders(result: Result, most: int) -> list[str]:
    """The ids of up to `most` places at the top of the table, but for any that tie with a place
    that is left out. None, if they have only long numbers for names."""
    top = result.tables["risks"].head(most + 1)
    sizes = top[["total", "next_count"] if "total" in top else ["by_then", "next"]]
    ids = list(top["id"][(sizes != sizes.iloc[-1]).any(axis=1)])
    if any(id not in result.names and id.isdigit() and len(id) > _LONGEST_CODE for id in ids):
        return []
    return ids


def _where(subject: Subject, result: Result, most: int) -> str:
    """A clause on the table's first places, or ''. The table ranks over all the periods ahead, so
    the clause says so unless the same places lead in the first."""
    ids = _leaders(result, most)
    if not ids:
        return ""
    names, first = listing(spoken(ids, result.names)), result.values[: result.statistics["units"]]
    leading = first.nlargest(len(ids), "expected" if subject.counts else "probability")
    if set(leading["id"]) == set(ids):
        return f", {'led by' if subject.counts else 'most likely'} {names}"
    span = counted(result.parameters["horizon"], subject.panel.period_word)
    return f"; over {span}, {names} {'lead' if len(ids) > 1 else 'leads'}"


def answer(subject: Subject, result: Result, basis: str, record: Mapping[str, Interval]) -> Answer:
    """`record` is the skill against simple rivals, by their keys; empty without a backtest."""
    event_value = getattr(subject.options, "event_value", None)
    outcome = event_name(subject.sample.study.outcome, event_value)
    ahead = result.tables["periods"].iloc[-result.parameters["horizon"]]
    when = named_period(subject.origin + 1, subject.panel.step or "year")
    if subject.panel.step == "week":
        when = f"the week of {when}"
    ends = f" ({ahead['lower']:,.0f} to {ahead['upper']:,.0f})" if ahead["upper"] >= 0 else ""
    about = f"about {brief_figure(ahead['expected'])}{ends}"
    if subject.counts:
        expected = f"In {when}, expect {outcome} to total {about}"
    else:
        places = counted(result.statistics["units"], "place")
        expected = f"In {when}, expect {outcome} in {about} of {places}"
    found = [f"{expected}{_where(subject, result, most)}." for most in (3, 2, 1, 0)]
    tested = track_record_in_words(record)
    drafts = [Answer.of(one, f"{basis}; {tested[0].lower()}{tested[1:]}") for one in found]
    return first_that_fits([*drafts, Answer.of(found[-1], tested)])
