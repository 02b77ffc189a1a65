from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...core.models.catalogue import MODELS
from ...core.progress import Progress
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.values import Values, unless
from . import settings
from .base import ModelAlgorithm

if TYPE_CHECKING:
    from ...core.report.result import Result
    from ...layers.painting.valuemap import ValueMap
    from ..plumbing.inputs import Inputs


_FRAILTIES = {"car": "Alike among neighbours (CAR)", "iid": "Independent", "none": "None (pooled)"}


def _mean(name: str, label: str, default: float | None, help: str) -> p.Parameter:
    return p.number(name, label, default, help, -1000, 1000)


def _sd(name: str, label: str, default: float, help: str) -> p.Parameter:
    return p.number(name, label, default, help, 0.001, 1000)


def _prior_numbers() -> list[p.Parameter]:
    return [
        _sd("PRIOR_SLOPE_SD", "Prior SD of slopes", 1.0, "Per standard deviation of a covariate."),
        _mean(
            "PRIOR_SURVIVAL_INTERCEPT",
            "Prior mean of the survival intercept",
            None,
            "If empty, the mean log of the spells' last times.",
        ),
        _sd(
            "PRIOR_SURVIVAL_INTERCEPT_SD",
            "Its prior SD",
            2.5,
            "Of the log duration at average covariates.",
        ),
        _mean(
            "PRIOR_IMMUNE_INTERCEPT",
            "Prior mean of the immune intercept",
            0.0,
            "0 is an even chance.",
        ),
        _sd(
            "PRIOR_IMMUNE_INTERCEPT_SD",
            "Its prior SD",
            1.5,
            "Of the log-odds at average covariates.",
        ),
        _mean("PRIOR_LOG_SHAPE", "Prior mean of the log shape", 0.0, "0 is a shape of 1."),
        _sd("PRIOR_LOG_SHAPE_SD", "Its prior SD", 0.5, "Of the log shape."),
        _sd("PRIOR_FRAILTY_SD", "Prior scale of frailty SDs", 1.0, "The scale of a half-normal."),
    ]


def frailties(values: Values) -> tuple[str, str]:
    """Of the survival stage and of the immune stage."""
    immune = values["FRAILTY"] if values["IMMUNE_FRAILTY"] == "same" else values["IMMUNE_FRAILTY"]
    return values["FRAILTY"], immune if values["SPLIT"] else "none"


def _terms_use_network(values: Values) -> bool:
    from ...core.data.formulas import needs_network

    typed = needs_network(values["TERMS"]) or needs_network(values["IMMUNE_TERMS"])
    return typed and bool(values["NETWORK"] or not values["TERM_NETWORKS"])


class SplitPopulation(ModelAlgorithm):
    """Who is immune to an event, how long do the others last, and does either cluster in space?

    Fits the split-population survival model of Joo et al. (2023) to spells. It maps each unit's
    frailties, the part of its risk that the covariates leave unexplained, and its probability of
    being immune. The sampler tunes itself, and says whether it has converged.
    """

    NAME = "splitpopulation"
    TITLE = "Split-population survival model"
    PAGE = "split-population.md"
    MODEL = MODELS["splitpopulation"]
    READING = 0.02, 0.03

    def parameters(self) -> list[p.Parameter]:
        baselines = {
            "weibull": "Weibull",
            "loglogistic": "Log-logistic",
            "lognormal": "Log-normal",
            "exponential": "Exponential",
        }
        forms = {"spell": "Once for a spell", "period": "Afresh in each row, as in the paper"}
        presets = {"weak": "Weakly informative", "paper": "Those of Joo et al."}
        methods = {"bayes": "Bayesian", "ml": "Maximum likelihood (no frailties)"}
        return [
            p.layer("DATA", "Spells", "A row for each spell, or for each period of each spell."),
            p.required_field(
                "ID", "Unit id", "DATA", "The place that has a frailty, as in the network."
            ),
            p.field("SPELL", "Spell", "DATA", "Needed if a unit has several spells."),
            p.field("START", "Start", "DATA", "Time in the spell when the row begins. 0 if empty."),
            p.required_field("END", "End", "DATA", "Time in the spell when the row ends."),
            p.required_field(
                "EVENT", "Event", "DATA", "Whether the event happened at the row's end."
            ),
            shared.covariates("X", "Covariates of duration"),
            shared.terms("TERMS", "More terms of duration"),
            shared.covariates("Z", "Covariates of immunity"),
            *p.advanced(shared.terms("IMMUNE_TERMS", "More terms of immunity")),
            *shared.explained_periods(),
            p.choice("METHOD", "Method", methods, "Only the Bayesian method fits frailties."),
            p.choice("FRAILTY", "Frailties", _FRAILTIES, "Each unit's unexplained risk."),
            shared.network(optional=True),
            p.switch(
                "COMPARE",
                "Compare with the other kinds of frailty",
                "Also fits pooled, independent and CAR models, and one without an immune stage.",
            ),
            *shared.map_to_paint(),
            *p.advanced(
                shared.period("Whose network and borders to use, if they change."),
                p.choice("BASELINE", "Baseline", baselines, "The distribution of durations."),
                p.switch(
                    "SPLIT", "Some spells are immune", "Off gives a plain survival model.", True
                ),
                p.choice(
                    "IMMUNITY",
                    "Immunity is decided",
                    forms,
                    "Only the first ignores how spells are cut into rows.",
                ),
                p.choice(
                    "IMMUNE_FRAILTY",
                    "Frailties of the immune stage",
                    {"same": "As in the survival stage", **_FRAILTIES},
                    "The two stages can differ.",
                ),
                p.choice("PRIOR", "Priors", presets, "The paper's are vague, and need much data."),
                *_prior_numbers(),
                p.number(
                    "ESS",
                    "Effective draws wanted",
                    400,
                    "More steady the ends of intervals.",
                    400,
                    100_000,
                ),
                p.number(
                    "MAX_DRAWS",
                    "Most draws per chain",
                    10_000,
                    "The sampler stops sooner if it has converged.",
                    20,
                    1_000_000,
                ),
                p.switch(
                    "UNIT_DRAWS",
                    "Save the draws of every unit",
                    "Off saves only the terms' draws.",
                    True,
                ),
                p.field(
                    "TIME", "Period", "DATA", "For lags, and to tell spells apart if no field does."
                ),
                shared.event_value(),
                shared.categorical(),
                settings.only_own_errors(),
                shared.term_networks(),
                shared.level(),
                shared.seed(),
                shared.check(),
                shared.row_filter(),
                shared.missing_codes(),
                shared.unmatched(),
                shared.invalid("overlapping rows, and rows whose end is not after their start"),
                shared.date_order(),
            ),
            settings.spread_map("Without periods, the first of the next maps that the model has."),
            p.map_sink("FRAILTY_MAP", "Map of survival frailties", "If the model has them."),
            p.map_sink("IMMUNE_FRAILTY_MAP", "Map of immune frailties", "If the model has them."),
            p.map_sink(
                "IMMUNE_MAP", "Map of the immune probability", "If there is an immune stage."
            ),
            p.file("DRAWS", "Draws", "CSV files (*.csv)", "The posterior draws, by chain."),
            *shared.model_outputs(
                "Values by unit", "w_mean, w_sd, v_mean, v_sd, p_immune and intervals."
            ),
        ]

    def unused(self, values: Values) -> set[str]:
        bayesian, kinds = values["METHOD"] != "ml", frailties(values)
        linked = "car" in kinds or values["COMPARE"] or _terms_use_network(values)
        immune_priors = ("PRIOR_IMMUNE_INTERCEPT", "PRIOR_IMMUNE_INTERCEPT_SD")
        prior_numbers = [parameter.name() for parameter in _prior_numbers()]
        return (
            {"CHECK", "ERRORS"}
            | unless(linked, "NETWORK")
            | unless(linked or values["TERM_NETWORKS"], "UNMATCHED")
            | unless(
                values["SPLIT"], "Z", "IMMUNE_TERMS", "IMMUNITY", "IMMUNE_FRAILTY", *immune_priors
            )
            | unless(bayesian, "PRIOR", "ESS", "MAX_DRAWS", "UNIT_DRAWS", "SEED")
            | unless(bayesian and values["PRIOR"] != "paper", *prior_numbers)
            | unless(set(kinds) != {"none"} or values["COMPARE"], "PRIOR_FRAILTY_SD")
            | unless(values["BASELINE"] != "exponential", "PRIOR_LOG_SHAPE", "PRIOR_LOG_SHAPE_SD")
            | unless(values["TIME"], "FIRST", "LAST")
        )

    def fit(self, data: Any, networks: Any, inputs: Inputs, progress: Progress) -> Result:
        result = super().fit(data, networks, inputs, progress)
        if inputs["UNIT_DRAWS"]:
            return result
        return replace(result, draws=result.draws.iloc[:, : 2 + len(result.estimates)])

    def maps(self, result: Result, inputs: Inputs) -> dict[str, ValueMap]:
        from ...layers.painting.duration_maps import split_population_maps

        return split_population_maps(result)

    def spread(self, result: Result, inputs: Inputs, fitted: ValueMap) -> ValueMap | None:
        from ...layers.painting.spread import spread_of_times

        return spread_of_times(result, result.labels["outcome:fitted"], fitted)
