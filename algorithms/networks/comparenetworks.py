from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class CompareNetworks(Algorithm):
    """Shows how alike networks are, and each one's density, degrees, islands and components.

    Networks that are nearly the same cannot be told apart by data. Negatively correlated ones can
    turn diffusion into repulsion.
    """

    NAME = "comparenetworks"
    TITLE = "Compare networks"
    GROUP = "networks"
    PAGE = "comparing.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            shared.networks("Two or more."),
            shared.period("For networks that change. If empty, all their common periods together."),
            *shared.reports(),
        ]

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        networks = inputs.networks("NETWORKS", portion(progress, 0, 0.7))
        comparing = portion(progress, 0.7, 1)
        return Outcome(core.compare_networks(networks, period=inputs["PERIOD"], progress=comparing))
