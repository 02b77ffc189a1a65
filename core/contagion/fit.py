"""The autologistic model by pseudo-likelihood, and from there by maximum likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from ..errors import SpilloverError
from ..inference.binary import LOGIT, BinaryFit, fit_binary, newton
from ..inference.design import Design, make_design, require_free_names
from ..inference.gibbs import Field
from ..inference.mcml import McmlFit, fit_mcml
from ..options import Options
from ..progress import Progress, portion
from ..result import wald_table
from .sample import SAME, EventSample


@dataclass(frozen=True)
class Fitted:
    sample: EventSample
    design: Design
    terms: list[str]
    """The design's terms, in the order to show them."""
    links: dict[str, sparse.csr_matrix]
    """By spatial term."""
    weighted: bool
    pseudo: BinaryFit
    simulated: McmlFit | None

    @property
    def best(self) -> BinaryFit | McmlFit:
        return self.simulated or self.pseudo

    @property
    def simultaneous(self) -> bool:
        return any(term.startswith(SAME) for term in self.links)

    def spread(self, covariance: np.ndarray) -> np.ndarray:
        back = self._back()
        return np.sqrt(np.diag(back @ covariance @ back.T))

    def estimates(self, fit: BinaryFit | McmlFit, level: float) -> pd.DataFrame:
        return wald_table(
            self.terms, self._back() @ fit.coefficients, self.spread(fit.covariance), level
        )

    def _back(self) -> np.ndarray:
        return self.design.to_original()[[self.design.terms.index(term) for term in self.terms]]

    def values(self) -> pd.DataFrame:
        """The probability is NaN in the rows that the model does not explain."""
        sample, probability = self.sample, np.full(len(self.sample.panel), np.nan)
        probability[sample.modelled] = expit(self.design.matrix @ self.best.coefficients)
        return sample.panel.keys().assign(
            observed=pd.array(sample.outcome, dtype="Int64"), probability=probability
        )


def fit_events(
    sample: EventSample, chosen: Sequence[int], options: Options, progress: Progress
) -> Fitted:
    """On the `chosen` networks. The same-period terms come last, as the sampler expects."""
    modelled, events = sample.modelled, np.nan_to_num(sample.outcome)
    links = {
        kind + f":{sample.networks[at].name}" * (len(chosen) > 1): sample.links[at][kind]
        for kind in sample.links[0]
        for at in chosen
    }
    spatial = {term: (matrix @ events)[modelled] for term, matrix in links.items()}
    for term, values in spatial.items():
        if values.min() == values.max():
            raise SpilloverError(
                f"'{term}' is {values[0]:g} in every row used, so the neighbours' effect cannot be "
                "estimated. Use a network that links more of these units.",
                "networks",
            )
    require_free_names(sample.covariates, [*sample.history, *spatial])
    design = make_design({**sample.covariates, **sample.history, **spatial}, int(modelled.sum()))
    outcome = f"'{sample.study.outcome.name}'"
    pseudo = fit_binary(LOGIT, design, events[modelled], outcome, portion(progress, 0, 0.03))
    simultaneous, simulated = [term for term in spatial if term.startswith(SAME)], None
    if options.method == "mcml" and simultaneous:
        pairs = [links[term][modelled][:, modelled] for term in simultaneous]
        simulated = _maximum_likelihood(
            sample, design, pairs, pseudo, options, portion(progress, 0.03, 1)
        )
    terms = [design.terms[0], *sample.covariates, *simultaneous]
    terms += [term for term in (*spatial, *sample.history) if term not in terms]
    weighted = any((sample.networks[at].links.weight != 1).any() for at in chosen)
    return Fitted(sample, design, terms, links, weighted, pseudo, simulated)


def _maximum_likelihood(
    sample: EventSample,
    design: Design,
    pairs: Sequence[sparse.csr_matrix],
    pseudo: BinaryFit,
    options: Options,
    progress: Progress,
) -> McmlFit:
    """Split each spatial lag into the part that is simulated and the part that is held fixed."""
    panel, y = sample.panel.take(sample.modelled), sample.outcome[sample.modelled]
    others = len(design.terms) - len(pairs)
    pairs = [matrix / scale for matrix, scale in zip(pairs, design.scale[others:])]
    linear = design.matrix.copy()
    for at, matrix in enumerate(pairs, others):
        linear[:, at] -= matrix @ y
    apart = newton(LOGIT, design.matrix[:, :others], y, portion(progress, 0, 0))
    if apart is None:
        raise SpilloverError("Separation: the model without neighbours has no maximum.", "x")
    return fit_mcml(
        Field(linear, pairs, panel.unit, panel.period),
        y,
        pseudo.coefficients,
        np.append(apart.coefficients, np.zeros(len(pairs))),
        apart.log_likelihood,
        options.precision,
        options.seed,
        progress,
    )
