"""Series with known dynamics, written without the code under test."""

from dataclasses import replace

import numpy as np

from host.beats import Beats
from host.pointprocess import Dynamics, Model

AR2 = (0.51, 0.9, -0.5)  # a mean of 0.85 s
KAPPA = 1000.0


def ar2_intervals(count, seed=0, series=None):
    random = np.random.default_rng(seed)
    rr_s = np.full((count + 50, series or 1), 0.85)
    for k in range(2, len(rr_s)):
        rr_s[k] = random.wald(AR2[0] + AR2[1] * rr_s[k - 1] + AR2[2] * rr_s[k - 2], KAPPA)
    return rr_s[50:].T if series else rr_s[50:, 0]


def ar2_spectrum(frequency_hz):
    delay = np.exp(-2j * np.pi * frequency_hz * 0.85)
    return 2e6 * 0.85 * (0.85**3 / KAPPA) / np.abs(1 - AR2[1] * delay - AR2[2] * delay**2) ** 2


def times(rr_s):
    return np.concatenate([[0], np.cumsum(rr_s)])


def beats_of(rr_s):
    return Beats.from_times(times(rr_s))


def model(kind, orders, **settings):
    return replace(Model.named(kind), orders=orders, **settings)


def frozen(chosen, coefficients, variance_s2=1.0, interval_s=1.0):
    rows = np.atleast_2d(np.array(coefficients, float))
    return Dynamics(chosen, rows, np.full(len(rows), variance_s2), np.full(len(rows), interval_s))


def volterra(cubic=0.0, constant=0.0, quadratic=1.0, **rest):
    """The system that `drive` runs, as a fitted model."""
    terms = [constant, 0.4, -0.3, quadratic, -1.2 * quadratic, 0.5 * quadratic, cubic]
    return frozen(model("nari", (2, 2, 1)), terms, **rest)


def drive(innovation, cubic=0.0, constant=0.0, quadratic=1.0):
    """Time runs along the first axis."""
    out = np.zeros_like(innovation)
    for k in range(2, len(out)):
        a, b = out[k - 1], out[k - 2]
        nonlinear = quadratic * (a * a - 1.2 * a * b + 0.5 * b * b) + cubic * a * a * a
        out[k] = constant + 0.4 * a - 0.3 * b + nonlinear + innovation[k]
    return out


def annotated(path, extension="atr"):
    """The times and symbols of a record's beats."""
    import wfdb

    notes = wfdb.rdann(str(path), extension)
    is_beat = np.isin(notes.symbol, list("NLRBAaJSVrFejnE/fQ"))
    return notes.sample[is_beat] / notes.fs, np.array(notes.symbol)[is_beat]
