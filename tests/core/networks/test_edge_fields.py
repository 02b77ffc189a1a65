"""The fields of an edge list."""

import pandas as pd

from spillover import core


def test_the_fields_of_an_edge_list_may_have_spaces():
    table = pd.DataFrame({"From Id": [1], "To Id": 2, "First Period": 1990, "Last Period": 1995})
    assert core.Network.from_frame(table).coverage() == "1990 to 1995"
