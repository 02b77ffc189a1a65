"""Every model can be cancelled while it checks its terms."""

import pytest
from small_study import ANALYSES, analyse

from spillover.core.errors import Cancelled


def cancel_in_the_check(share, stage):
    if stage == "Checking the terms":
        raise Cancelled


@pytest.mark.parametrize(
    "name",
    [
        *(name for name in ANALYSES if name.endswith("_model")),
        "autologistic",
        "lag_duration",
        "split_population",
    ],
)
def test_the_check_of_terms_calls_progress(name):
    with pytest.raises(Cancelled):
        analyse(name, {"progress": cancel_in_the_check}, lambda table, *_: table)
