"""What every algorithm that makes networks hands back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ...core.networks.compare import compare_networks
from ...core.networks.describe import describe_network
from ...core.networks.network import Network
from ...core.progress import Progress
from ...core.report.answer import Answer
from ...layers.painting.networks import network_layer
from ...layers.stamps import Stamp
from ...layers.writing.layer_data import LayerData
from ..plumbing.base import Outcome


def _layer(network: Network, progress: Progress) -> LayerData:
    return replace(network_layer(network, progress), stamp=Stamp(rule=network.rule))


def network_outcome(networks: Sequence[Network], algorithm: str, swept: bool = False) -> Outcome:
    """Of a family, `OUTPUT` and `TABLE` hold the last member, and the report compares them all."""
    makers = [partial(_layer, network) for network in networks]
    result = describe_network(networks[-1])
    if len(networks) > 1:
        compared = compare_networks(networks)
        fewest, most = compared.tables["networks"]["mean_degree"].agg(["min", "max"])
        built = (
            f"Built {len(networks)} networks, which give a place from {fewest:,.1f} to {most:,.1f} "
            "neighbours on average."
        )
        answer = Answer.of(built, compared.gist)
        title = f"Networks: {networks[0].name} to {networks[-1].name}"
        result = replace(compared, title=title, answer=answer, values=result.values)
    result = replace(result, algorithm=algorithm)
    return Outcome(result, {"OUTPUT": makers[-1]}, networks[-1], makers if swept else ())
