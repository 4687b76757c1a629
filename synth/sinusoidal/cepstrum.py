"""Spectral envelopes as discrete mel-cepstra (Canazza et al. 2004, equations 5 and 6)."""

from dataclasses import dataclass

import numpy as np

from synth.audio import Floats

ORDER = 20  # the paper suggests 10 to 30
SMOOTHING = 5e-4  # a high note has fewer partials than coefficients, so roughness must cost something
TOP_HZ = 22_050.0  # where the warped axis reaches 1
RANGE_DB = 70.0  # weaker partials are noise, and would drag the envelope down


def mel(hz: Floats | float) -> Floats:
    return 1127 * np.log1p(np.asarray(hz) / 700)


def _basis(hz: Floats) -> Floats:
    basis = 2 * np.cos(np.pi * np.outer(mel(hz) / mel(TOP_HZ), np.arange(ORDER + 1)))
    basis[:, 0] = 1
    return basis


@dataclass(frozen=True, eq=False)
class Envelope:
    coefficients: Floats
    low_hz: float  # it is level outside the partials that it was fitted to
    high_hz: float

    def db(self, hz: Floats) -> Floats:
        """Equation 5."""
        return _basis(np.clip(hz, self.low_hz, self.high_hz)) @ self.coefficients


def fit_envelope(hz: Floats, amplitudes: Floats) -> Envelope:
    """Equation 6: least squares on the partials' levels, at their places on the mel scale."""
    db = 20 * np.log10(amplitudes)
    heard = db > db.max() - RANGE_DB
    basis = _basis(hz[heard])
    roughness = np.diag(SMOOTHING * np.arange(ORDER + 1) ** 2)
    coefficients = np.linalg.solve(basis.T @ basis + roughness, basis.T @ db[heard])
    return Envelope(coefficients, float(hz[heard].min()), float(hz[heard].max()))
