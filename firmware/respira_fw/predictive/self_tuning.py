"""Refits a controller's predictor as it runs, in one of the three ways of Vargas Lara (2005).

ls    one-step least squares on the changes filtered by 1 / T
lrpi  the same after the long-range prefilter, which follows the last believable model
mspi  a regression of its own for each number of steps ahead
"""

from respira_fw.matrix import dot
from respira_fw.predictive import push
from respira_fw.predictive.least_squares import LeastSquares, packed
from respira_fw.predictive.lrpi import prefilter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from respira_fw.predictive import Work
    from respira_fw.predictive.gpc import Gpc

_TERMS_PER_SLICE = 40


class SelfTuner:
    """Each sample brings one `record`; `update` and `redesign` may run as seldom as need be."""

    def __init__(
        self, gpc: "Gpc", method: str, forgetting: float, variance: float, gain_range: float = 5.0
    ) -> None:
        """A fit is believed while its gain is within a factor `gain_range` of the first one."""
        self._gpc, self._method, self._gain_range = gpc, method, gain_range
        self._forgetting, self._variance = forgetting, variance
        self._past = len(gpc.past_changes) + len(gpc.past_moves)
        self._dead_samples = min(i for i, term in enumerate(gpc.b) if term)
        self._prefilter = [1.0]
        self._first_gain = 0.0
        # Newest first. The moves lag the changes by a sample.
        length = gpc.last + max(len(gpc.past_changes), len(gpc.past_moves) + 1)
        self._filtered_changes = [0.0] * length
        self._filtered_moves = [0.0] * length
        self._changes = [0.0] * gpc.last
        self._moves = [0.0] * gpc.last

    def prepare(self) -> "Work[None]":
        """Start from the controller's own model."""
        gpc = self._gpc
        estimates = []
        for row in gpc.predictor(gpc.a, gpc.b):
            self._first_gain = row[self._past]
            if self._method == "mspi":
                estimates.append(packed(row))
            yield
        if not estimates:
            terms = [-term for term in gpc.a[1:]] + list(gpc.b[self._dead_samples :])
            estimates.append(packed(terms))
        self.fit = LeastSquares(estimates, self._variance, self._forgetting)
        yield from self._refresh_prefilter(gpc.a)

    def record(self, change: float, last_move: float) -> None:
        """Follows the controller's `observe`, with the same arguments."""
        push(self._filtered_changes, self._gpc.past_changes[0])
        push(self._filtered_moves, self._gpc.past_moves[0])
        push(self._changes, change)
        push(self._moves, last_move)

    def update(self) -> "Work[None]":
        """Learn from the latest sample."""
        gpc = self._gpc
        changes, moves = self._filtered_changes[:], self._filtered_moves[:]
        if self._method == "mspi":
            # Only the sample `last` steps ago has all its outcomes known.
            regressors = changes[gpc.last :][: len(gpc.past_changes)]
            regressors += moves[gpc.last :][: len(gpc.past_moves)] + self._moves[::-1]
            targets = self._changes[::-1]
            for k in range(1, gpc.last):
                targets[k] += targets[k - 1]
        else:
            regressors, terms = [], 0
            for history, lags in (
                (changes, range(len(gpc.a))),
                (moves, range(self._dead_samples, len(gpc.b))),
            ):
                for lag in lags:
                    regressors.append(dot(self._prefilter, history[lag:]))
                    terms += len(self._prefilter)
                    if terms >= _TERMS_PER_SLICE:
                        terms = 0
                        yield
            targets = [regressors.pop(0)]
            yield
        yield from self.fit.update(regressors, targets)

    def redesign(self) -> "Work[bool]":
        """Give the controller the gains of the present fit, unless it is not believable."""
        gpc = self._gpc
        rows: Iterable[Sequence[float]] = self.fit.estimates
        if self._method == "mspi":
            gain = self.fit.estimates[-1][self._past]
        else:
            terms, order = list(self.fit.estimates[0]), len(gpc.a) - 1
            a = [1.0] + [-term for term in terms[:order]]
            b = [0.0] * self._dead_samples + terms[order:]
            for row in gpc.predictor(a, b):
                gain = row[self._past]
                yield
            rows = gpc.predictor(a, b)
        # The gain is the step response at the horizon. NaN fails this test too.
        if not 1.0 / self._gain_range < gain / self._first_gain < self._gain_range:
            return False
        try:
            yield from gpc.design(rows)
        except ValueError:
            return False
        if self._method == "lrpi":
            yield from self._refresh_prefilter(a)
        return True

    def _refresh_prefilter(self, a: "Sequence[float]") -> "Work[None]":
        if self._method == "lrpi":
            gpc = self._gpc
            factor = yield from prefilter(a, gpc.observer, gpc.first, gpc.last, tolerance=1e-3)
            self._prefilter = [term / factor[0] for term in factor]
