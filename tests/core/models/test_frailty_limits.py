"""Networks that are too wide for CAR frailties are refused before the fit."""

import numpy as np
import pandas as pd
import pytest
from durations import queen
from maps import numbered
from references import refused
from scipy import sparse

from spillover import core
from spillover.core.inference.frailty.prior import spatial_prior
from spillover.core.progress import Ready

SIZE = 2_100
HUB = numbered(
    sparse.csr_matrix(([1] * (SIZE - 1), (range(1, SIZE), [0] * (SIZE - 1))), (SIZE,) * 2)
)
PANEL = pd.DataFrame({"id": np.tile(range(SIZE), 3), "t": np.repeat([1, 2, 3], SIZE)})
PANEL["y"] = np.random.default_rng(0).integers(0, 2, len(PANEL))
OVER_TIME, SPELLS = {"time": "t", "y": "y"}, {"end": "t", "event": "y"}


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (core.count_model, OVER_TIME),
        (core.transition_model, OVER_TIME),
        (core.autologistic, {**OVER_TIME, "method": "pseudo"}),
        (core.cox_model, SPELLS),
        (core.split_population, SPELLS),
    ],
)
def test_every_model_refuses_before_it_fits(model, options):
    def progress(_, stage):
        assert not isinstance(stage, Ready) and not stage.startswith("Fitting")

    with refused("bandwidth, and the limit is 2,000") as caught:
        model(PANEL, HUB, id="id", **options, frailty="car", progress=progress)
    assert caught.value.parameter == "frailty"


def test_a_grid_of_65_000_cells_passes():
    network = numbered(queen(360, 181))
    assert spatial_prior(network, network.ids, {}, []).size == 65_160
