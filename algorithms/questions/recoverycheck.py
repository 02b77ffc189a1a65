from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..models import settings
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from ..plumbing.values import Values
from .any_model import model_options, model_parameters, unused_by_model

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class RecoveryCheck(Algorithm):
    """Could your study find its network?

    Simulates new outcomes from each candidate in turn, on your own units and covariates, and counts
    how often significance, AIC, cross-validation and posterior probability pick the true one. It
    also gives the bias in the impacts when they miss.
    """

    NAME = "recoverycheck"
    TITLE = "Can the study find its network?"
    GROUP = "simulate"
    PAGE = "recovery.md"

    def parameters(self) -> list[p.Parameter]:
        own = [
            p.number(
                "STRENGTH",
                "Strength to simulate",
                None,
                "Rho, or the coefficient of the neighbours' outcomes. If not set, as fitted to the "
                "data.",
                -100,
                100,
            ),
            p.number(
                "REPLICATIONS",
                "Simulations of each",
                100,
                "100 give each share to within about 10 points.",
                2,
                100_000,
            ),
            *p.advanced(
                p.number(
                    "SPLITS",
                    "Cross-validation splits",
                    10,
                    "In each simulation. 0 leaves this criterion out.",
                    0,
                    1000,
                )
            ),
        ]
        painting = {parameter.name() for parameter in shared.map_to_paint()} - {"NAME_FIELD"}
        inputs = model_parameters("Two or more candidates.", *own, simulated=True)
        return [*(one for one in inputs if one.name() not in painting), *shared.reports()]

    def unused(self, values: Values) -> set[str]:
        return unused_by_model(values) | set(settings.ERRORS)

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        data = inputs.read("DATA", portion(progress, 0, 0.01), named=True)
        networks = inputs.networks("NETWORKS", portion(progress, 0.01, 0.03))
        options = model_options(core.recovery_check, inputs)
        result = core.recovery_check(data, networks, **options, progress=portion(progress, 0.03, 1))
        return Outcome(result)
