"""kLa, saturation, OUR and the lags, fitted together to stretches with the air off and on.

A rise alone depends on saturation and OUR only through saturation - OUR / kLa, so the fit of
Silva (2011, 3.2.1) is singular. With the air off OUR acts alone, which parts them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from respira.analysis.intervals import Estimate, unit_covariance
from respira.analysis.oxygen_balance import Array, Record, Trend, sensitivities
from respira.errors import RespiraError

_LONGEST_LAGS_S = (120.0, 300.0)  # aeration, probe: the ranges of their settings
_SHORTEST_LAG_S = 0.05
_END_BLOCKS = 3
_SWAP_EVIDENCE = 10.0  # rise in chi-square that rules out the fit with the two lags exchanged


@dataclass(frozen=True)
class AerationFit:
    kla_per_h: Estimate
    do_sat_mg_l: Estimate
    our_mg_l_h: Estimate  # the mean over the record
    aeration_lag_s: Estimate
    probe_lag_s: Estimate
    total_lag_s: Estimate  # far better known than either part
    rms_mg_l: float  # of the readings about `fitted_mg_l`
    time_s: Array
    do_mg_l: Array
    duty: Array
    fitted_mg_l: Array  # with OUR held at its mean, so a wandering OUR shows as a slow departure


def fit_aeration(
    time_s: ArrayLike,
    do_mg_l: ArrayLike,
    duty: ArrayLike,
    *,
    probe_lag_s: float = 8.0,
    aeration_lag_s: float = 5.0,
    probe_lag_measured: bool = False,
    do_sat_mg_l: float | None = None,
    dilution_per_h: float = 0.0,
    inflow_do_mg_l: float = 0.0,
) -> AerationFit:
    """Fit a record in which `duty[i]` was delivered from row i to the next.

    kLa and saturation need no starting guess; a given `do_sat_mg_l` is held. The lags are starting
    guesses. The data hardly tell them apart, so the probe's is drawn toward its guess: firmly
    (10 %) if it was measured, loosely otherwise.
    """
    record = Record.of(time_s, do_mg_l, duty)
    if np.ptp(record.duty) < 0.5:
        raise RespiraError("The fit needs a stretch with the air off and one with it on.")
    balance = _Balance(record, do_sat_mg_l, dilution_per_h, inflow_do_mg_l)
    lags_s = np.clip([aeration_lag_s, probe_lag_s], 1.0, 100.0)
    search = _Search(balance, max(probe_lag_s, 1.0), 0.1 if probe_lag_measured else 1.0)
    best = search.run(balance.linear_start(lags_s))
    search.learn_noise(best.x)
    best = search.run(best.x)
    search.learn_noise(best.x)
    swapped = search.run(balance.linear_start(np.minimum(best.x[1::-1], 100.0)))
    best, rival = sorted([search.run(best.x), swapped], key=lambda result: result.cost)
    ruled_out = 2.0 * (rival.cost - best.cost) > _SWAP_EVIDENCE
    return _summarise(balance, search, best, best.x if ruled_out else rival.x)


class _Balance:
    """Parameters: aeration lag, probe lag, kLa, a starting transient, and kLa x saturation."""

    def __init__(
        self, record: Record, do_sat_mg_l: float | None, dilution_per_h: float, inflow_mg_l: float
    ) -> None:
        self.record = record
        self.given_sat_mg_l = do_sat_mg_l
        self._dilution_per_h, self._inflow_mg_l = dilution_per_h, inflow_mg_l

    def terms(self, lags_s: Array) -> tuple[Array, Array]:
        """The readings less what the flow brought, and what each linear parameter adds."""
        record = self.record
        aeration_lag_s, probe_lag_s = lags_s
        bubbles = record.bubbles(record.duty, aeration_lag_s)
        do_mg_l = record.true_do_mg_l(probe_lag_s)
        columns = [
            record.seen(bubbles * ((self.given_sat_mg_l or 0.0) - do_mg_l), probe_lag_s),
            np.exp((record.time_s[0] - record.time_s) / max(*lags_s, 2.0 * record.step_s)),
        ]
        if self.given_sat_mg_l is None:
            columns.append(record.seen(bubbles, probe_lag_s))
        flow = record.seen(self._dilution_per_h * (self._inflow_mg_l - do_mg_l), probe_lag_s)
        return record.do_mg_l - flow, np.column_stack(columns)

    def trend_mg_l(self, parameters: Array) -> Array:
        """What the supply leaves unexplained: minus the oxygen taken up, and noise."""
        readings, columns = self.terms(parameters[:2])
        return self.record.blocks(readings - columns @ parameters[2:])

    def linear_start(self, lags_s: Array) -> Array:
        readings, columns = (self.record.blocks(term) for term in self.terms(lags_s))
        trend = Trend.typical(len(readings))
        linear = np.linalg.lstsq(trend.whiten(columns), trend.whiten(readings), rcond=None)[0]
        return np.concatenate([lags_s, linear])


class _Search:
    def __init__(self, balance: _Balance, probe_lag_s: float, probe_lag_spread: float) -> None:
        self._balance = balance
        self._probe_lag_s, self._probe_lag_spread = probe_lag_s, probe_lag_spread
        self.trend = Trend.typical(len(balance.record.blocks(balance.record.time_s)))
        self.noise_mg_l = 0.01

    def learn_noise(self, parameters: Array) -> None:
        residuals = self._balance.trend_mg_l(parameters)
        self.trend = Trend.learn(residuals, sensitivities(self._balance.trend_mg_l, parameters))
        whitened = self.trend.whiten(residuals)
        variance = whitened @ whitened / (len(whitened) - len(parameters))
        self.noise_mg_l = max(float(np.sqrt(variance)), 1e-5)

    def run(self, start: Array) -> optimize.OptimizeResult:
        free = np.full(len(start) - 2, np.inf)
        bounds = np.r_[_SHORTEST_LAG_S, _SHORTEST_LAG_S, -free], np.r_[_LONGEST_LAGS_S, free]
        return optimize.least_squares(
            self._residuals, start, bounds=bounds, x_scale="jac", ftol=1e-5, max_nfev=40
        )

    def _residuals(self, parameters: Array) -> Array:
        whitened = self.trend.whiten(self._balance.trend_mg_l(parameters)) / self.noise_mg_l
        pull = np.log(parameters[1] / self._probe_lag_s) / self._probe_lag_spread
        return np.append(whitened, pull)


def _summarise(
    balance: _Balance, search: _Search, best: optimize.OptimizeResult, rival: Array
) -> AerationFit:
    record = balance.record
    block_s = record.blocks(record.time_s)
    span_h = (block_s[-_END_BLOCKS:].mean() - block_s[:_END_BLOCKS].mean()) / 3600.0

    def figures(parameters: Array) -> Array:
        aeration_lag_s, probe_lag_s, kla_per_h = parameters[:3]
        trend = balance.trend_mg_l(parameters)
        our_mg_l_h = (trend[:_END_BLOCKS].mean() - trend[-_END_BLOCKS:].mean()) / span_h
        do_sat_mg_l = balance.given_sat_mg_l or parameters[4] / (kla_per_h or 1e-9)
        lags_s = [aeration_lag_s, probe_lag_s, aeration_lag_s + probe_lag_s]
        return np.array([kla_per_h, do_sat_mg_l, our_mg_l_h, *lags_s])

    gradient = sensitivities(figures, best.x)
    variances = np.diag(gradient @ unit_covariance(best.jac) @ gradient.T).copy()
    ends = 2.0 / _END_BLOCKS + search.trend.do_walk * len(block_s)
    variances[2] += ends * (search.noise_mg_l / span_h) ** 2
    # The noise's own shape is estimated, from the few slow swings that a record holds.
    margins = stats.t.ppf(0.975, max(len(block_s) / 15.0, 4.0)) * np.sqrt(np.abs(variances))
    values = figures(best.x)
    margins += np.abs(figures(rival) - values)
    readings, columns = balance.terms(best.x[:2])
    departure = readings - columns @ best.x[2:] + values[2] * record.time_s / 3600.0
    departure -= departure.mean()
    kla, saturation, our, aeration_lag, probe_lag, total_lag = (
        Estimate(float(value), float(margin))
        for value, margin in zip(values, margins, strict=True)
    )
    return AerationFit(
        kla,
        saturation,
        our,
        aeration_lag,
        probe_lag,
        total_lag,
        float(departure.std()),
        record.time_s,
        record.do_mg_l,
        np.append(record.duty, record.duty[-1]),
        record.do_mg_l - departure,
    )
