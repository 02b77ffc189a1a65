"""Every fit records the category that a field's terms compare with, for regression tables."""

import pytest
from regime_study import GRID, KEYS, MODELS, PANEL

from spillover import core
from spillover.core.data.labels import LABELS, Labels

FITS = {
    "lag": core.lag_model,
    "transition": core.transition_model,
    "autologistic": core.autologistic,
    "count": core.count_model,
    "cox": core.cox_model,
    "duration": core.lag_duration,
}


@pytest.mark.parametrize("model", FITS)
def test_a_fit_keeps_its_base_category_when_it_is_stored(model):
    table, options = MODELS[model]
    options = {name: value for name, value in options.items() if name != "horizon"}
    fit = FITS[model](table, GRID, **options, x="regime")
    assert core.Result.from_json(fit.to_json()).bases == {"regime": "autocracy"}


def test_a_table_names_each_columns_base_by_its_label():
    table = PANEL.assign(lost=PANEL["gdp"].where(PANEL["code"] > 0))
    table.attrs[LABELS] = Labels(values={"code": {"0": "Closed", "1": "Open", "2": "Mixed"}})
    fits = [
        core.lag_model(table, GRID, **KEYS, y="y", x=x, categorical="code")
        for x in (["code"], ["code", "lost"])
    ]
    result = core.compare_models(fits)
    rows = result.tables["regression"].set_index("term")
    assert list(rows.loc["Base category of code"]) == ["Closed", "Open"]
    assert "(1) with 'Closed' and (2) with 'Open'" in result.verdict
