"""One step of the oxygen balance, with both lags (Silva 2011, equations 2.1, 2.10 and 4.4).

aeration lag  d(air)/dt   = air_fraction(duty) - air
              d(DO)/dt    = kLa air (saturation - DO) + dilution (inflow DO - DO) - OUR
probe lag     d(probe)/dt = DO - probe
"""

from math import exp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.reactor import Reactor

# What a second adds to the variance of DO and of OUR in Silva's simulations.
DO_WALK = 0.001 * 0.001
OUR_WALK = 0.07 * 0.07
LONGEST_BLIND_S = 120.0  # without a reading, after which no OUR is reported

_NO_LAG_RATIO = 30.0  # a step this many time constants long leaves nothing of a lag


def lag_weights(step_s: float, lag_s: float) -> "tuple[float, float]":
    """The share of a first-order lag's error that is left after a step, and its mean over it."""
    if step_s >= _NO_LAG_RATIO * lag_s:
        return 0.0, lag_s / step_s
    ratio = step_s / lag_s
    if ratio < 0.03:  # float32 would lose 1 - exp(-ratio)
        mean = 1.0 / (1.0 + 0.5 * ratio)
        return 1.0 - ratio * mean, mean
    left = exp(-ratio)
    return left, (1.0 - left) / ratio


class Balance:
    """After `advance`:

    new DO    = kept DO + gained_mg_l - hours OUR
    new probe = new DO + probe_left (probe - DO) - probe_mean (new DO - DO)
    """

    def __init__(self, reactor: "Reactor") -> None:
        self._reactor = reactor
        self.air = 0.0  # the share of full kLa that the bubbles give now
        self.transfer = 0.0  # the share of the oxygen deficit that the step's air makes up
        self.kept = 1.0
        self.gained_mg_l = 0.0
        self.hours = 0.0
        self.probe_left = 0.0
        self.probe_mean = 0.0
        self._weighed_for: object = None  # the step and lags, which seldom change
        self._air_left = self._air_mean = 0.0

    def advance(self, step_s: float, duty: float, kla_per_h: float, probe_lag_s: float) -> None:
        reactor = self._reactor
        wanted = reactor.air_fraction(duty)
        times_s = step_s, reactor.aeration_lag_s, probe_lag_s
        if times_s != self._weighed_for:
            self._weighed_for = times_s
            self._air_left, self._air_mean = lag_weights(step_s, reactor.aeration_lag_s)
            self.probe_left, self.probe_mean = lag_weights(step_s, probe_lag_s)
        surplus = self.air - wanted
        self.air = wanted + self._air_left * surplus
        aeration_per_h = kla_per_h * (wanted + self._air_mean * surplus)
        exchange_per_h = aeration_per_h + reactor.dilution_per_h
        hours = step_s / 3600.0
        self.kept, mean = lag_weights(exchange_per_h * hours, 1.0)
        self.hours = hours = hours * mean
        self.transfer = transfer = aeration_per_h * hours
        self.gained_mg_l = transfer * reactor.do_sat_mg_l
        if reactor.dilution_per_h:
            self.gained_mg_l += hours * reactor.dilution_per_h * reactor.inflow_do_mg_l
