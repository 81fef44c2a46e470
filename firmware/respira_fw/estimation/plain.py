"""What the three methods without a Kalman filter share."""

from math import sqrt

from respira_fw.estimation import Estimator
from respira_fw.estimation.balance import DO_WALK, LONGEST_BLIND_S, OUR_WALK, lag_weights

_DO_SMOOTHING_S = 2.0


class Line:
    """A running least-squares line of DO on time. Sums are centred, for float32's sake."""

    def __init__(self) -> None:
        self.points = 0
        self.mean_mg_l = 0.0
        self._mean_s = self._xx = self._xy = self._residual = 0.0

    def add(self, time_s: float, do_mg_l: float) -> None:
        self.points += 1
        dx, dy = time_s - self._mean_s, do_mg_l - self.mean_mg_l
        self._mean_s += dx / self.points
        self.mean_mg_l += dy / self.points
        share = 1.0 - 1.0 / self.points
        xx = self._xx + share * dx * dx
        if self._xx:
            miss = dy - dx * self._xy / self._xx
            self._residual += share * miss * miss * self._xx / xx
        self._xx = xx
        self._xy += share * dx * dy

    def fall_mg_l_h(self) -> float:
        return -3600.0 * self._xy / self._xx

    def variance(self, span_s: float) -> float:
        """Of the fall, as a figure for OUR at the end of the line.

        Beside the scatter, it allows for DO's and OUR's random walks, which no residual shows.
        """
        scatter = self._residual / ((self.points - 2) * self._xx)
        return 3600.0 * 3600.0 * (scatter + 1.2 * DO_WALK / span_s) + 0.37 * OUR_WALK * span_s


class PlainEstimator(Estimator):
    """DO is the reading, lightly smoothed. A subclass gives `_take`, and `_restart`."""

    _since_s = 0.0  # the last reading
    _spacing_s = 0.0  # between the last two
    _air_s = 0.0  # seconds' worth of full air since the last reading
    _air = 0.0  # the share of full kLa that the bubbles give now
    _shown_mg_l_h = 0.0  # the supply as the probe shows it
    _seen = False

    def predict(self, elapsed_s: float, duty: float) -> None:
        if elapsed_s <= 0.0:
            return
        reactor = self.reactor
        self.kla_per_h = reactor.kla_per_h
        wanted = reactor.air_fraction(duty)
        left, mean = lag_weights(elapsed_s, reactor.aeration_lag_s)
        self._air_s += elapsed_s * (wanted + mean * (self._air - wanted))
        self._air = wanted + left * (self._air - wanted)
        if self._since_s > LONGEST_BLIND_S:
            self._report(None)
        self._since_s += elapsed_s

    def update(self, reading_mg_l: float) -> None:
        step_s, air_s = self._since_s, self._air_s
        self._since_s = self._air_s = 0.0
        gap = step_s > LONGEST_BLIND_S and step_s > 5.0 * self._spacing_s
        self._spacing_s = step_s
        if gap or not self._seen:
            self._seen = True
            self.do_mg_l = reading_mg_l
            self._report(None)
            self._restart()
        elif step_s:
            reactor = self.reactor
            before_mg_l = self.do_mg_l
            self.do_mg_l += (reading_mg_l - before_mg_l) * step_s / (step_s + _DO_SMOOTHING_S)
            do_mg_l = 0.5 * (before_mg_l + self.do_mg_l)
            # The liquid, which the air meets, is ahead of that.
            ahead_s = reactor.probe_lag_s + _DO_SMOOTHING_S
            do_mg_l += (self.do_mg_l - before_mg_l) * ahead_s / step_s
            supply_mg_l_h = self.kla_per_h * air_s / step_s * (reactor.do_sat_mg_l - do_mg_l)
            supply_mg_l_h += reactor.dilution_per_h * (reactor.inflow_do_mg_l - do_mg_l)
            left, mean = lag_weights(step_s, reactor.probe_lag_s)
            behind_mg_l_h = self._shown_mg_l_h - supply_mg_l_h
            self._shown_mg_l_h = supply_mg_l_h + left * behind_mg_l_h
            self._take(step_s, reading_mg_l, supply_mg_l_h + mean * behind_mg_l_h)

    def _report(self, our_mg_l_h: "float | None", variance: float = 0.0) -> None:
        self.our_mg_l_h = our_mg_l_h
        self.our_sd_mg_l_h = None if our_mg_l_h is None else sqrt(variance)

    def _restart(self) -> None:
        """Forget the readings so far."""
        raise NotImplementedError

    def _take(self, step_s: float, reading_mg_l: float, supply_mg_l_h: float) -> None:
        """Take a reading, and the step's mean oxygen supply, delayed as the probe delays DO."""
        raise NotImplementedError
