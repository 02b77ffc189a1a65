"""Hamiltonian Monte Carlo that tunes itself, with all chains in one array.

With the log density L, the mass matrix M and the step size h, a leapfrog step is

    p += h / 2 L'(x),    x += h M^-1 p,    p += h / 2 L'(x)

A path is accepted with probability exp(-error), where the error is its rise in the energy
p'M^-1 p / 2 - L(x).

Warm-up fits M so that the posterior is roughly a standard normal. A path of about a quarter turn
then gives a nearly independent draw, and no tree has to be built. Path length and step size are
drawn afresh for each proposal, which avoids resonance and lets a chain out of a narrow place.
"""

from __future__ import annotations

import numpy as np

from ...errors import SpilloverError
from ...progress import Progress
from .mass_matrix import MassMatrix
from .posterior import SplitPosterior

CHAINS = 4
_WINDOWS = (60, 50, 90, 200)
_SETTLING = 60
"""Iterations of warm-up. Each window ends with a new M, and the settling only tunes h."""
_PATH = (1.2, 3.3)
_JITTER = (0.6, 1.2)
_ACCEPTANCE = 0.9
_ACCEPTANCE_IF_LARGE, _LARGE = 0.8, 1000
"""With many parameters, the sum of their small errors limits a step, and no narrow place does."""
_MOST_STEPS = 200
_DIVERGENT = 1000


class HamiltonianSampler:
    WARM_UP = sum(_WINDOWS) + _SETTLING

    def __init__(self, target: SplitPosterior, rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        self.step = 0.2
        self._place(*target.start(rng, CHAINS))

    def _place(self, position: np.ndarray, mass: MassMatrix) -> None:
        self.position, self._mass = position, mass
        with np.errstate(all="ignore"):
            self._density = self._target.density(position)
            self._gradient = self._target.gradient(position)

    def warm_up(self, progress: Progress) -> None:
        done = 0
        aim = _ACCEPTANCE_IF_LARGE if self.position.shape[1] > _LARGE else _ACCEPTANCE
        for length in (*_WINDOWS, _SETTLING):
            draws, steps = [], []
            for at in range(length):
                error = self._move(progress, done / self.WARM_UP, "Warming up")
                acceptance = np.exp(-np.maximum(error, 0)).mean()
                # Robbins and Monro's recursion, on the log of the step size.
                self.step *= np.exp((acceptance - aim) * 4 / (at + 4) ** 0.7)
                self.step = min(self.step, 1.0)
                draws.append(self.position)
                steps.append(self.step)
                done += 1
            self.step = float(np.exp(np.log(steps[length // 2 :]).mean()))
            if done < self.WARM_UP:
                # The first window begins far from the posterior.
                usable = np.concatenate(draws[length // 2 if done == length else 0 :])
                self._retune(usable)

    def _retune(self, draws: np.ndarray) -> None:
        try:
            with np.errstate(all="ignore"):
                self._place(*self._target.retune(draws, self.position))
        except (RuntimeError, np.linalg.LinAlgError):
            raise SpilloverError(
                "The sampler ran off to extreme values while warming up. Check that the priors "
                "suit the data, and look for mistyped times or covariates.",
                "prior",
            ) from None

    def draw(self, progress: Progress, share: float, stage: str) -> int:
        """Move every chain once, and count the paths that diverged."""
        return int((self._move(progress, share, stage) > _DIVERGENT).sum())

    def _move(self, progress: Progress, share: float, stage: str) -> np.ndarray:
        """Make one proposal for each chain, and return the errors in their energies."""
        rng, mass, target = self._rng, self._mass, self._target
        steps = min(int(np.ceil(rng.uniform(*_PATH) / self.step)), _MOST_STEPS)
        step = self.step * rng.uniform(*_JITTER, (CHAINS, 1))
        # On a standard normal, leapfrog keeps x^2 + p^2 / (1 - step^2 / 4) exactly. With that as
        # the momentum's variance, only the posterior's departure from the normal limits the step.
        variance = 1 - step * step / 4
        momentum = mass.momentum(rng, CHAINS) * np.sqrt(variance)
        energy = self._kinetic(momentum) / variance[:, 0] - self._density
        position, gradient = self.position, self._gradient
        with np.errstate(all="ignore"):
            momentum += step / 2 * gradient
            for _ in range(steps):
                progress(share, stage)
                position = position + step * mass.velocity(momentum)
                gradient = target.gradient(position)
                momentum += step * gradient
            momentum -= step / 2 * gradient
            density = target.density(position)
            error = self._kinetic(momentum) / variance[:, 0] - density - energy
        error[~np.isfinite(error)] = np.inf
        accepted = rng.exponential(size=CHAINS) > error
        self.position = np.where(accepted[:, None], position, self.position)
        self._gradient = np.where(accepted[:, None], gradient, self._gradient)
        self._density = np.where(accepted, density, self._density)
        return error

    def _kinetic(self, momentum: np.ndarray) -> np.ndarray:
        return np.einsum("cd,cd->c", momentum, self._mass.velocity(momentum)) / 2
