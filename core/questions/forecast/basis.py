"""What a forecast rests on, in words: its forecaster, and in a blend the model's part and why."""

from __future__ import annotations

import numpy as np

from ...words import Proviso, listing
from .blend import Mix
from .subject import Subject

_LITTLE = 0.1
"""A weight up to which the forecast is hardly the model's."""
_WORSE = 1.1
"""The ratio of two scores beyond which one is called worse. Few paths alone can add 5%."""


def basis_in_brief(forecaster: str, mix: Mix | None) -> str:
    """A clause for the answer, in which the decayed mean counts as history."""
    weight = mix.weights["model"] if mix else float(forecaster == "model")
    source, share = ("the model", weight) if weight >= 0.5 else ("history", 1 - weight)
    return f"It rests on {source} alone" if share == 1 else f"It rests {share:.0%} on {source}"


def basis_in_full(subject: Subject, forecaster: str, mix: Mix | None) -> str:
    """A sentence for the verdict."""
    sources = {
        "model": f"the {subject.model_in_words}",
        "history": "regressions on each unit's and its neighbours' history",
        "decayed": "the unit's own decayed mean",
    }
    if mix:
        shares = (f"{sources[name]} (weight {weight:.0%})" for name, weight in mix.weights.items())
        source = f"a blend of {listing(shares)}"
    else:
        source = sources[forecaster]
    return f"The forecast of {subject.name} comes from {source}, fitted to {subject.sample}."


def little_weight(subject: Subject, mix: Mix | None) -> list[Proviso]:
    """A note on why the model has little or no weight in a blend, or none."""
    if mix is None or mix.weights["model"] > _LITTLE:
        return []
    if mix.failure:
        brief = "The model could not be fitted, so it has no part in this forecast."
        return [Proviso.of(brief, f"The model has no part in the blend. {mix.failure}")]
    weight = mix.weights["model"]
    has = f"The model has {f'only {weight:.0%} of the' if weight else 'no'} weight"
    ratio = mix.scores["model"] / (mix.scores["history"] or np.nan)
    advice = "For its own forecast, forecast by the model."
    if ratio > _WORSE:
        size = f"{ratio - 1:.0%} more error than" if ratio < 2 else "at least twice the error of"
        brief = f"{has}: lately it made {size} history."
        why = (
            f"from the origins that set the weights, its score was {mix.scores['model']:.3g}, "
            f"against {mix.scores['history']:.3g} for the regressions on history"
        )
        if subject.options.frailty == "none":
            advice = f"Frailties may help it. {advice}"
    elif np.isnan(ratio):
        brief = f"{has}: it has too short a record to earn more."
        why = "it starts with little, and could not be scored from any of the latest origins"
    else:
        brief = f"{has}: lately it has added little to history."
        why = "it starts with little, and more would hardly have bettered the latest forecasts"
    return [Proviso.of(brief, f"{has} in the blend: {why}.", advice)]


def missed_origins(subject: Subject, mix: Mix | None) -> list[str]:
    """A note on the origins that a blend's weights had to do without, or none."""
    if mix is None or not mix.missed:
        return []
    origins = listing([subject.label(origin) for origin in mix.missed], 6)
    return [f"The weights leave out the forecasts from {origins}: the model had none then."]
