"""Recursive least squares with forgetting, its covariance kept as U D U' (Bierman, 1977)."""

from array import array

from respira_fw.matrix import dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from respira_fw.predictive import Work

_TERMS_PER_SLICE = 16


def packed(values: "Sequence[float]") -> "array[float]":
    """On the board, a fifth of the RAM that a list of floats takes."""
    return array("f", values)


class LeastSquares:
    """One regression, or several of rising length that share their first regressors.

    The factors of a shorter regression are the leading part of those of a longer one, so a
    single pass serves them all. `estimates` holds the coefficients of each.
    """

    def __init__(
        self, estimates: "list[array[float]]", variance: float, forgetting: float
    ) -> None:
        self.estimates = estimates
        size = len(self.estimates[-1])
        self.diagonal = packed([variance] * size)
        self._columns = [packed([0.0] * above) for above in range(size)]  # of U
        self._largest_variance = variance
        self._forgetting = forgetting

    def update(self, regressors: "Sequence[float]", targets: "Sequence[float]") -> "Work[None]":
        """Learn from one row, with a target for each regression."""
        forgetting, diagonal = self._forgetting, self.diagonal
        gain: list[float] = []
        total = forgetting
        done = terms = 0
        for j, column in enumerate(self._columns):
            projected = regressors[j] + dot(column, regressors)
            weighted = diagonal[j] * projected
            before = total
            total += projected * weighted
            # Without news, forgetting would inflate D for ever, until one stray reading wiped
            # out the model. So D never exceeds its starting value.
            diagonal[j] = min(diagonal[j] * before / (total * forgetting), self._largest_variance)
            correction = projected / before
            for i, entry in enumerate(column):
                column[i] = entry - gain[i] * correction
                gain[i] += entry * weighted
            gain.append(weighted)
            estimate = self.estimates[done]
            if len(estimate) == j + 1:
                step = (targets[done] - dot(estimate, regressors)) / total
                for i, share in enumerate(gain):
                    estimate[i] += share * step
                done += 1
                terms += j
            terms += j + 1
            if terms >= _TERMS_PER_SLICE:
                terms = 0
                yield
