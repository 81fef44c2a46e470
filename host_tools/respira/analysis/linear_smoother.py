"""A fixed-interval smoother for a linear model that changes from step to step.

The recursions are those of de Jong (1989), which invert no matrix. A long record is cut into
overlapping pieces that advance side by side, so NumPy does the work: a week takes seconds.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_OVERLAP = 1000  # steps on each side of a piece; several times the smoother's memory
_SHORTEST_PIECE = 500
_LONGEST_PIECE = 6000
_PIECES_AT_ONCE = 64


@dataclass(frozen=True)
class LinearModel:
    """x[t] = transition[t] x[t - 1] + drive[t] + noise,  reading[t] = x[t, observed] + noise"""

    transition: Array  # steps x states x states
    drive: Array  # steps x states
    observed: int
    reading: Array  # NaN where there is none
    reading_variance: Array
    guess: Array  # steps x states: where a piece starts from
    guess_variance: Array  # one for each state; wide


def smooth_states(model: LinearModel, noise_variance: Array) -> tuple[Array, Array]:
    """Each state's mean and variance given all readings. `noise_variance` is steps x states."""
    steps = len(model.reading)
    piece = int(np.clip(steps // _PIECES_AT_ONCE + 1, _SHORTEST_PIECE, _LONGEST_PIECE))
    length = min(piece + 2 * _OVERLAP, steps)
    firsts = np.arange(0, steps, piece)
    mean, variance = np.empty_like(model.drive), np.empty_like(model.drive)
    for group in np.split(firsts, range(_PIECES_AT_ONCE, len(firsts), _PIECES_AT_ONCE)):
        starts = np.clip(group - _OVERLAP, 0, steps - length)
        means, variances = _smooth_pieces(
            model, noise_variance, np.arange(length)[:, None] + starts
        )
        for column, (first, start) in enumerate(zip(group, starts, strict=True)):
            kept = slice(first - start, first - start + piece)
            mean[first : first + piece] = means[kept, column]
            variance[first : first + piece] = variances[kept, column]
    return mean, variance


def _smooth_pieces(
    model: LinearModel, noise_variance: Array, rows: NDArray[np.int_]
) -> tuple[Array, Array]:
    """`rows` is steps x pieces. Symbols follow Durbin and Koopman's."""
    seen, identity = model.observed, np.eye(len(model.guess_variance))
    transition, drive = model.transition[rows], model.drive[rows, :, None]
    noise = noise_variance[rows, :, None] * identity
    missing = np.isnan(model.reading[rows])
    reading = np.where(missing, 0.0, model.reading[rows])[..., None, None]
    reading_variance = np.where(missing, np.inf, model.reading_variance[rows])[..., None, None]
    one = slice(seen, seen + 1)

    a, p = np.empty_like(drive), np.empty_like(noise)  # before each reading
    state, covariance = model.guess[rows[0], :, None], identity * model.guess_variance
    for t, f in enumerate(transition):
        a[t] = state = f @ state + drive[t]
        p[t] = covariance = f @ covariance @ f.swapaxes(1, 2) + noise[t]
        gain = covariance[:, :, one] / (covariance[:, one, one] + reading_variance[t])
        state = state + gain * (reading[t] - state[:, one])
        covariance = covariance - gain * covariance[:, None, :, seen]
        covariance = 0.5 * (covariance + covariance.swapaxes(1, 2))

    weight = 1.0 / (p[:, :, one, one] + reading_variance)
    surprise = weight * (reading - a[:, :, one])
    carried = identity - (p[..., one] * weight) * identity[seen]
    carried[:-1] = transition[1:] @ carried[:-1]
    r, n = np.zeros_like(drive), np.zeros_like(noise)
    later_r, later_n = r[-1].copy(), n[-1].copy()
    for t in reversed(range(len(rows))):
        back = carried[t].swapaxes(1, 2)
        later_r = back @ later_r
        later_r[:, one] += surprise[t]
        later_n = back @ later_n @ carried[t]
        later_n[:, one, one] += weight[t]
        r[t], n[t] = later_r, later_n
    variance = np.einsum("...ii->...i", p) - np.einsum("...ij,...ji->...i", p @ n, p)
    return (a + p @ r)[..., 0], np.maximum(variance, 0.0)
