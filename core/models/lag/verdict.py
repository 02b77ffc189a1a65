"""A fit of the lag model, or of its rivals, put into sentences."""

from __future__ import annotations

import pandas as pd

from ...inference.draws import DRAWS
from ...inference.fixed_effects import KINDS
from ...inference.spatial.wording import uneven_rows
from ...words import Proviso, listing, quoted, with_interval
from .errors import ErrorRegression, PlainRegression
from .fit import Regression
from .instruments import TwoStage
from .options import LagOptions
from .sample import Regressors

_BIAS = (
    "Period effects bias rho downwards, and unit effects a lagged outcome's coefficient (Nickell's "
    "bias)"
)
_BIASED = (
    f"{_BIAS}. Maximum likelihood also ignores them in its errors. Correct for the fixed effects "
    "(correct_bias: true)."
)
_INCORRIGIBLE = (
    f"{_BIAS}. This could not be corrected, since a shock would then never fade. The estimates are "
    "those of maximum likelihood, and their intervals may well miss the truth."
)
_NICKELL = (
    "Unit effects bias a lagged outcome's coefficient downwards (Nickell's bias), and the other "
    "terms with it. Only the lag model by maximum likelihood can be corrected for that."
)
_DEPENDENCE = {
    "rho": (
        "{} moves with its neighbours'",
        "{} moves against its neighbours'",
        "{} shows no clear dependence on its neighbours'",
    ),
    "lambda": (
        "error is like its neighbours'",
        "error is unlike its neighbours'",
        "error shows no clear dependence on its neighbours'",
    ),
}


def _dependence(regression: Regression, estimates: pd.DataFrame, level: float) -> list[str]:
    found = []
    for name, term in zip(regression.names, regression.rho_terms):
        if term in estimates.index:
            rho, lower, upper = estimates.loc[term, ["estimate", "lower", "upper"]]
            kind = _DEPENDENCE[regression.TERM][0 if lower > 0 else 1 if upper < 0 else 2]
            size = f"{regression.TERM} {with_interval(rho, lower, upper, level)}"
            panel = regression.sample.panel
            kind += f" in the same {panel.period_word}" * bool(panel.step)
            found.append(
                f"On '{name}', a unit's {kind.format(regression.sample.outcome)} ({size})."
            )
    return found


def _spillovers(
    impacts: pd.DataFrame, estimates: pd.DataFrame, design: Regressors, durbin: bool, earned: bool
) -> str:
    """On the very edge, simulated intervals must not claim more than the coefficient's own."""
    indirect = impacts[impacts["effect"] == "indirect"]
    clear = indirect["term"][(indirect["lower"] > 0) | (indirect["upper"] < 0)]
    clear = [
        t
        for t in clear
        if -1 not in design.slopes.get(t, ())
        and (
            durbin
            or t not in design.slopes
            or estimates.loc[t, "lower"] * estimates.loc[t, "upper"] > 0
        )
    ]
    if not clear:
        return ""
    if earned:
        return f"The impact of {listing(clear, 6)} clearly spills over to other units."
    return f"The model implies an indirect impact of {listing(clear, 6)}, if its form is right."


def findings(
    regression: Regression, impacts: pd.DataFrame, earned: bool, options: LagOptions
) -> list[str]:
    estimates, design = regression.estimates(options.level), regression.design
    cause = "fixed effects" if design.effects.count else "a small sample"
    return [
        *_dependence(regression, estimates, options.level),
        _spillovers(impacts, estimates, design, options.durbin, earned),
        f"This is corrected for the bias of {cause}." * bool(regression.uncorrected),
    ]


def cautions(regression: Regression, tried: bool, mended: bool = False) -> list[str]:
    """Whether a correction for fixed effects was `tried`, and if it `mended` what is quoted."""
    notes = uneven_rows(regression.fit, "where the outcome's zero lies") * (
        regression.TERM == "rho"
    )
    if regression.design.aliased:
        notes.append(
            f"Left out {quoted(regression.design.aliased)}, which the other terms give exactly, as "
            "when neighbours share a covariate's value. Such a covariate's total impact stands, "
            "but the data cannot split it into direct and indirect."
        )
    if isinstance(regression, TwoStage):
        notes.extend(regression.cluster_notes)
    if regression.has_nickells_bias and type(regression) is not Regression:
        notes.append(Proviso(_NICKELL))
    elif regression.biased and not (regression.uncorrected or regression.fit.at_bound):
        note = _INCORRIGIBLE if tried and not mended else _BIASED
        note = note.replace("rho", regression.TERM)
        notes.append(note if mended else Proviso(note))
    return notes


def _estimation(regression: Regression) -> str:
    if isinstance(regression, TwoStage):
        errors = "clustered by period" if regression.clusters else "robust to unequal variances"
        return (
            "Estimates are by two-stage least squares, with the covariates of the neighbours and "
            f"of their neighbours as instruments. Errors are {errors}, as is the first stage's "
            "effective F."
        )
    if isinstance(regression, PlainRegression):
        return "Estimates are by least squares."
    correction = (
        " Corrected estimates are by restricted maximum likelihood."
        if isinstance(regression, ErrorRegression)
        else " Corrected estimates give each term's score the mean that it has once any fixed "
        "effects and the covariates are taken out, and have errors from the slope of that score."
    )
    return (
        "Estimates are by maximum likelihood for normal errors, with standard errors from the "
        f"expected information.{correction * bool(regression.uncorrected)}"
    )


def method(regression: Regression) -> str:
    effects = KINDS[regression.design.effects.kind]
    if isinstance(regression, ErrorRegression):
        shared = " Each unit's error is linear in its neighbours'." * (
            not isinstance(regression, PlainRegression)
        )
        return (
            f"The outcome is linear in the covariates, with {effects}.{shared} "
            f"{_estimation(regression)} Nothing feeds back: a direct impact is the covariate's "
            "coefficient, and an indirect one that of its spatial lag times the mean sum of "
            "weights."
        )
    return (
        "The outcome is linear in the covariates and in the weighted outcomes of the "
        f"neighbours, with {effects}. {_estimation(regression)} A "
        "coefficient is not the effect of its covariate, because of feedback: the direct "
        "impact is the mean effect on a unit of its own covariate, the indirect impact that of "
        f"all the others', and the total their sum. Their intervals come from {DRAWS:,} draws "
        "of the parameters. A fitted value takes the neighbours' outcomes as observed. A "
        "unit's spillover is what a shock of 1 to it adds, over all units, beyond that 1."
    )
