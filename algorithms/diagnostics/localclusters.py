from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome, painted

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class LocalClusters(Algorithm):
    """Finds hot spots, cold spots and outliers by local Moran, and paints the cluster map.

    With a time field, each period is tested on its own, and the map animates.
    """

    NAME = "localclusters"
    TITLE = "Find local clusters (local Moran)"
    GROUP = "diagnose"
    PAGE = "diagnostics.md"

    def parameters(self) -> list[p.Parameter]:
        corrections = {"fdr": "Control false discoveries", "none": "No correction"}
        return [
            *shared.diagnostic(permutations=9999, least_permutations=19),
            p.choice(
                "CORRECTION",
                "For many tests",
                corrections,
                "Without correction, one unit in twenty is marked by chance.",
            ),
            p.map_sink("OUTPUT", "Cluster map", "Each unit's kind of cluster."),
            p.sink(
                "TABLE",
                "Local Moran values",
                "local_i, p and cluster, by id and period.",
                by_default=False,
            ),
            *shared.reports(),
        ]

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.maps import cluster_map
        from ..plumbing.data_and_map import read_data_and_map

        data, units = read_data_and_map(inputs, portion(progress, 0, 0.2))
        result = core.local_clusters(
            data,
            inputs.networks("NETWORK", portion(progress, 0.2, 0.4))[0],
            **inputs.options_for(core.local_clusters),
            progress=portion(progress, 0.4, 1),
        )
        return painted(result, cluster_map(result, inputs["Y"]), units, inputs.notes)
