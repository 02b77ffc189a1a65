from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from . import network_parameters as n

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class CombineNetworks(Algorithm):
    """Makes the union, intersection or difference of networks, or makes a network symmetric.

    Networks that change are combined period by period.
    """

    NAME = "combinenetworks"
    TITLE = "Combine networks"
    GROUP = "networks"
    PAGE = "comparing.md"

    def parameters(self) -> list[p.Parameter]:
        operations = {
            "union": "Links in any (union)",
            "intersection": "Links in all (intersection)",
            "difference": "Links in the first alone (difference)",
            "symmetrise": "Add each link's reverse (symmetrise)",
            "mutual": "Keep only mutual links",
        }
        return [
            shared.networks("For a difference, the order matters."),
            p.choice("OPERATION", "Keep", operations, "How to combine them."),
            p.switch(
                "BINARY",
                "Give every link a weight of 1",
                "Otherwise a union keeps the largest weight, and an intersection the smallest.",
            ),
            *n.network_outputs(),
        ]

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from .network_outcome import network_outcome

        network = core.combine_networks(
            inputs.networks("NETWORKS", portion(progress, 0, 0.6), with_places=True),
            **inputs.options_for(core.combine_networks),
            progress=portion(progress, 0.6, 1),
        )
        return network_outcome([network], self.NAME)
