"""Data whose ids are not quite the network's."""

import pandas as pd
import pytest

from spillover import core


def lagged(data, ids):
    links = pd.DataFrame({"from_id": ids, "to_id": [*ids[1:], ids[0]]})
    table = pd.DataFrame(data).assign(y=lambda table: table.index * 1.0)
    return core.spatial_lag(table, core.Network.from_frame(links), id="code", y="y")


def test_a_code_that_is_another_state_in_the_network_opens_the_verdict():
    data = {"code": ["SLV", "PER", "CAN"], "name": ["El Salvador", "Peru", "Canada"]}
    result = lagged(data, ["SLV", "PER", "CAN", "SAL", "FRN"])
    assert "'SLV' (El Salvador; Slovenia)" in result.verdict
    assert "different places" not in lagged(data, ["SLV", "PER", "CAN", "SVN", "FRA"]).verdict


def test_a_near_name_is_suggested():
    with pytest.raises(core.SpilloverError, match="Perhaps 'Nassarawa' is 'Nasarawa'"):
        lagged({"code": ["Kano", "Ondo", "Nassarawa"]}, ["Kano", "Ondo", "Nasarawa"])
