"""For the algorithms that work on a model of the user's choice: that model's parameters."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Callable

from .. import core
from ..core.progress import Progress, portion
from . import parameters as p
from . import shared
from .autologistic import Autologistic
from .base import Algorithm
from .lagduration import LagDuration
from .lagmodel import LagModel
from .transitionmodel import TransitionModel, separation
from .values import Values, unless

if TYPE_CHECKING:
    from ..core.data.units import Units
    from ..core.result import Result
    from .inputs import Inputs

MODELS: dict[str, tuple[type[Algorithm], str, str]] = {
    "lag": (LagModel, "lag_model", "A number (lag model)"),
    "transition": (TransitionModel, "transition_model", "A state that lasts (transition model)"),
    "autologistic": (Autologistic, "autologistic", "Events (autologistic model)"),
    "duration": (LagDuration, "lag_duration", "A time until an event (censored lag model)"),
}
"""The algorithm, the function of `core`, and the words for each."""


@cache
def parameter_names(model: str) -> frozenset[str]:
    return frozenset(parameter.name() for parameter in MODELS[model][0]().parameters())


def unused_by_model(values: Values) -> set[str]:
    """The other models' parameters, and those that the chosen model has no use for."""
    model = values["MODEL"]
    others = {name for one in MODELS for name in parameter_names(one) - parameter_names(model)}
    several = len(values["NETWORKS"] or ()) > 1
    return (others - {"NETWORKS"}) | MODELS[model][0]().unused(values) | unless(several, "PRIORS")


def model_parameters(models: Sequence[str], networks: str, *own: p.Parameter) -> list[p.Parameter]:
    """The inputs of all these models, each once. `own` follow the main ones, or replace theirs."""
    methods = {
        "auto": "The model's default",
        "mcml": "Monte Carlo maximum likelihood (events)",
        "pseudo": "Pseudo-likelihood (events)",
        "ml": "Maximum likelihood (durations)",
        "imputation": "Imputation (durations)",
    }
    first = [
        p.choice(
            "MODEL",
            "The outcome is",
            {name: MODELS[name][2] for name in models},
            "It decides the model.",
        ),
        *shared.panel(),
        p.field("Y", "Outcome", "DATA", "For every model but that of durations.", optional=True),
        shared.covariates(),
        shared.networks(networks),
        *own,
        *p.advanced(
            p.text(
                "PRIORS",
                "Prior probabilities",
                "In order, as in '2, 1, 1', or by name, as in 'Trade: 2; Alliance: 1'. Equal if "
                "empty.",
            ),
            p.choice("METHOD", "Method", methods, "For the models of events and of durations."),
            separation("shrink"),
        ),
    ]
    found = {parameter.name(): parameter for parameter in first}
    for name in models:
        for parameter in MODELS[name][0]().parameters():
            if not parameter.isDestination() and parameter.name() != "NETWORK":
                found.setdefault(parameter.name(), parameter)
    return list(found.values())


def event_parameters(*own: p.Parameter) -> list[p.Parameter]:
    """The inputs of the autologistic model, and some more."""
    return [
        *(one for one in Autologistic().parameters() if not one.isDestination()),
        *own,
        *p.advanced(
            p.number(
                "PATHS",
                "Simulated paths",
                0,
                "More are steadier and slower. 0 chooses up to 10,000, by the size.",
                0,
                1_000_000,
            )
        ),
    ]


def simulate_events(
    function: Callable[..., Result], inputs: Inputs, progress: Progress
) -> tuple[Result, Units | None]:
    """Call a function of `core` that takes `event_parameters`. Also gives the units to paint on."""
    data, units = inputs.study(portion(progress, 0, 0.05))
    result = function(
        data,
        inputs.networks("NETWORKS", portion(progress, 0.05, 0.08)),
        **inputs.options_for(core.autologistic),
        **inputs.options_for(function),
        progress=portion(progress, 0.08, 1),
    )
    return result, units


def model_options(function: Callable[..., Result], inputs: Inputs) -> dict[str, Any]:
    """For a function of `core` that takes `model_parameters`: its own, and the chosen model's."""
    options = inputs.options_for(getattr(core, MODELS[inputs["MODEL"]][1]))
    if options.get("method") == "auto":
        del options["method"]
    return {**options, **inputs.options_for(function)}
