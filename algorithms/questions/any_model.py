"""For the algorithms that work on a model of the user's choice: that model's parameters."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Callable

from ... import core
from ...core.models.catalogue import CHOICES
from ...core.progress import Progress, portion
from ..models import settings
from ..models.autologistic import Autologistic
from ..models.base import ModelAlgorithm, algorithm_of
from ..models.transition import separation
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.values import Values, unless

if TYPE_CHECKING:
    from ...core.data.units import Units
    from ...core.report.result import Result
    from ..plumbing.inputs import Inputs


def chosen(model: str) -> ModelAlgorithm:
    """The algorithm of the model that a value of `MODEL` stands for."""
    return algorithm_of(CHOICES[model])()


def _shared_with_questions(model: str) -> list[p.Parameter]:
    algorithm = chosen(model)
    return [one for one in algorithm.parameters() if one.name() not in algorithm.FIT_ONLY]


@cache
def parameter_names(model: str, required: bool = False) -> frozenset[str]:
    optional = p.Parameter.Flag.FlagOptional
    parameters = _shared_with_questions(model)
    return frozenset(one.name() for one in parameters if not (required and one.flags() & optional))


def has_fixed_network(model: str) -> bool:
    """Whether it takes one network, that of one `PERIOD`."""
    return "PERIOD" in parameter_names(model)


def unused_by_model(values: Values) -> set[str]:
    """The other models' parameters, and those that the chosen model has no use for."""
    model = values["MODEL"]
    others = {name for one in CHOICES for name in parameter_names(one) - parameter_names(model)}
    several = len(values["NETWORKS"] or ()) > 1
    return (
        (others - {"NETWORKS"})
        | chosen(model).unused_in_questions(values)
        | unless(several, "PRIORS")
    )


def model_choice(names: Sequence[str]) -> p.Parameter:
    outcomes = {name: CHOICES[name].outcome for name in names}
    return p.choice("MODEL", "The outcome is", outcomes, "It decides the model.")


def model_parameters(
    networks: str, *own: p.Parameter, simulated: bool = False
) -> list[p.Parameter]:
    """The inputs of all the models, each once. `own` follow the main ones, or replace theirs.

    If `simulated`, only the models that can make new data may be chosen.
    """
    methods = {
        "auto": "The model's default",
        "mcml": "Monte Carlo maximum likelihood (events)",
        "pseudo": "Pseudo-likelihood (events)",
        "ml": "Maximum likelihood (durations)",
        "imputation": "Imputation (durations)",
    }
    first = [
        model_choice([name for name, one in CHOICES.items() if one.simulates or not simulated]),
        *shared.panel(),
        p.field("Y", "Outcome", "DATA", "For every model but those of a time until an event."),
        shared.covariates(),
        shared.terms(),
        p.text(
            "FIRST",
            "First period",
            f"For durations, the date on which all began. {shared.PERIOD_FORMS}",
        ),
        p.text(
            "LAST", "Last period", f"For durations, the last date observed. {shared.PERIOD_FORMS}"
        ),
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
            shared.normalise(by_sender=True),
            *settings.errors("auto"),
        ),
    ]
    found = {parameter.name(): parameter for parameter in first}
    for name in CHOICES:
        for parameter in _shared_with_questions(name):
            if not parameter.isDestination() and parameter.name() != "NETWORK":
                found.setdefault(parameter.name(), parameter)
    return list(found.values())


def event_parameters(*own: p.Parameter, without: Sequence[str] = ()) -> list[p.Parameter]:
    """The inputs of the autologistic model that bear on prediction, and some more."""
    without = ("CHECK", *without)
    inputs = (one for one in Autologistic().parameters() if not one.isDestination())
    return [
        *(one for one in inputs if one.name() not in without),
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
    function: Callable[..., Result], inputs: Inputs, progress: Progress, model: str = "autologistic"
) -> tuple[Result, Units | None]:
    """Call a function of `core` that takes `event_parameters`. Also gives the units to paint on."""
    from ..plumbing.data_and_map import read_data_and_map

    data, units = read_data_and_map(inputs, portion(progress, 0, 0.05))
    of_model = inputs.options_for(getattr(core, CHOICES[model].function))
    result = function(
        data,
        inputs.networks("NETWORKS", portion(progress, 0.05, 0.08)),
        **{**of_model, **inputs.options_for(function)},
        progress=portion(progress, 0.08, 1),
    )
    return result, units


def model_options(function: Callable[..., Result], inputs: Inputs) -> dict[str, Any]:
    """For a function of `core` that takes `model_parameters`: its own, and the chosen model's."""
    options = inputs.options_for(getattr(core, CHOICES[inputs["MODEL"]].function))
    for name in chosen(inputs["MODEL"]).FIT_ONLY:
        options.pop(name.lower(), None)
    if options.get("method") == "auto":
        del options["method"]
    return {**options, **inputs.options_for(function)}
