"""How probable the residuals of a fit are, if the readings share errors of a given pattern.

It is the restricted likelihood (REML; Patterson and Thompson, 1971), which allows for the part of
those errors that the fitted parameters have absorbed. The deviance is −2 ln L, less a constant.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bedsim.fitting.model.joint_model import JointModel

LEAST_NOISE = 1e-4
"""As a share of the readings' range. An estimated sigma is kept above the model's accuracy."""


class Likelihood:
    """The restricted likelihood of the residuals of a linearised fit."""

    def __init__(self, model: JointModel, x: np.ndarray, sigma: np.ndarray) -> None:
        jacobian = model.jacobian(x, range(len(x))) / sigma[:, None]
        norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
        basis, strengths, _ = np.linalg.svd(jacobian / norms, full_matrices=False)
        self._basis, self._sigma = basis[:, strengths > 1e-3], sigma
        residuals = (model(x) - model.readings.value) / sigma
        self._residuals = residuals - self._basis @ (self._basis.T @ residuals)
        self.squares = max(float(self._residuals @ self._residuals), 1e-300)
        self.freedom = max(len(sigma) - self._basis.shape[1], 1)
        self._least_variance = float(np.mean((LEAST_NOISE * model.spans / sigma) ** 2))

    def best_noise(self, effects: sparse.csc_array) -> tuple[float, float]:
        """The least deviance with shared errors of this size, and the noise's variance there."""
        most = max(4 * self.squares / self.freedom, self._least_variance)
        variances = np.geomspace(self._least_variance, most, 600)
        log_determinant, squares = self._terms(effects, 1 / variances)
        deviances = self.freedom * np.log(variances) + log_determinant + squares / variances
        return float(deviances.min()), float(variances[deviances.argmin()])

    def best_size(self, effects: sparse.csc_array) -> tuple[float, float]:
        """The fall in deviance that errors of this pattern can give, and their size then."""
        if not (typical := np.sum((effects.T.multiply(1 / self._sigma).data) ** 2)):
            return 0.0, 0.0
        ratios = np.geomspace(1e-2, 1e5, 70) * effects.shape[1] / typical
        log_determinant, squares = self._terms(effects, ratios)
        gains = self.freedom * np.log(self.squares / squares) - log_determinant
        best = gains.argmax()
        return float(gains[best]), float(np.sqrt(ratios[best] * squares[best] / self.freedom))

    def _terms(
        self, effects: sparse.csc_array, ratios: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """ln det C and rᵀC⁻¹r in the space of the residuals, for C = I + ratio · V Vᵀ."""
        weighted = sparse.csr_array(effects.T.multiply(1 / self._sigma))
        absorbed = weighted @ self._basis  # What a change in the parameters would take up.
        strengths, axes = np.linalg.eigh((weighted @ weighted.T).toarray() - absorbed @ absorbed.T)
        shares = (axes.T @ (weighted @ self._residuals)) ** 2
        growth = 1 + np.outer(ratios, strengths.clip(0))
        squares = self.squares - ratios * (shares / growth).sum(axis=1)
        return np.log(growth).sum(axis=1), np.maximum(squares, 1e-12 * self.squares)
