"""The prefilter of long-range predictive identification (Shook, Mohtadi and Shah, 1991).

Least squares on data filtered by L (1 - z) / T minimises the mean squared error of all the
predictions from `first` to `last` steps ahead, when L(z) L(1/z) = mean of E_k(z) E_k(1/z).
"""

from math import sqrt

from respira_fw.predictive import divide_once, multiply, padded

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.predictive import Polynomial, Work

_MOST_ITERATIONS = 2000
_TERMS_PER_SLICE = 20


def prefilter(
    a: "Polynomial",
    observer: "Polynomial",
    first: int,
    last: int,
    differenced: bool = True,
    tolerance: float = 1e-6,
) -> "Work[list[float]]":
    """L, of `last` terms. Without `differenced`, the noise model has no 1 / (1 - z)."""
    divisor = multiply(a, (1.0, -1.0)) if differenced else a
    remainder = padded(observer, len(divisor))
    errors: list[float] = []
    correlation = [0.0] * last
    terms = 0
    for i in range(last):
        term = divide_once(remainder, divisor)
        errors.append(term)
        # Term i of the series is part of E_k for every k above i.
        weighted = term * (last - max(i, first - 1)) / (last - first + 1)
        for lag in range(i + 1):
            correlation[lag] += weighted * errors[i - lag]
            terms += 1
            if terms % _TERMS_PER_SLICE == 0:
                yield
    return (yield from _minimum_phase_factor(correlation, tolerance))


def _minimum_phase_factor(correlation: "list[float]", tolerance: float) -> "Work[list[float]]":
    """Schur's recursion: it needs no roots and no matrix, and can pause anywhere."""
    factor = list(correlation)
    rest = correlation[1:] + [0.0]
    terms = 0
    for _ in range(_MOST_ITERATIONS):
        if max(max(rest), -min(rest)) <= tolerance * factor[0]:
            break
        reflection = rest[0] / factor[0]
        for i, value in enumerate(rest):
            rest[i] = value - reflection * factor[i]
            factor[i] -= reflection * value
            terms += 1
            if terms % _TERMS_PER_SLICE == 0:
                yield
        rest.pop(0)
        rest.append(0.0)
    scale = 1.0 / sqrt(factor[0])
    return [value * scale for value in factor]
