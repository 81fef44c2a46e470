"""What a Kalman filter's innovations say about the probe and about OUR.

A well-tuned filter's normalised innovations are white, with variance 1 (Mehra 1970). Leaky sums
of them, each scaled to variance 1, show in which band that fails:

over seconds          the probe's noise is not what was assumed
over about a minute   OUR wanders more, or less, than was assumed
far out, in any sum   OUR has jumped
"""

from math import sqrt

_START_NOISE_VARIANCE = 0.04 * 0.04
_LEAST_NOISE_VARIANCE = 0.002 * 0.002
_MOST_NOISE_VARIANCE = 4.0
_BAND_POLE = 0.8
_BAND_GAIN = 0.5 * (1.0 + _BAND_POLE) ** 3 * (1.0 - _BAND_POLE)
_NOISE_MEMORY = 3000  # readings; a third of it is the time constant
_WARM_UP = 30  # readings before the noise is known well enough to judge the rest

USUAL_WALK = 0.07 * 0.07  # (mg/L/h)^2 a second, as in Silva's simulations
_LEAST_WALK = 0.02 * 0.02
_MOST_WALK = 1.0
_WALK_RATE = 0.012
_UNREST_RATE = 0.03
_UNREST_KEPT = 0.99
_UNREST_FROM = 2.0

QUICK_READINGS = 6
SLOW_READINGS = 30
_QUICK_LIMIT = 4.8
_SLOW_LIMIT = 4.3


def _leak(readings: int) -> "tuple[float, float]":
    kept = 1.0 - 1.0 / readings
    return kept, sqrt(1.0 - kept * kept)


_QUICK_KEPT, _QUICK_GAIN = _leak(QUICK_READINGS)
_SLOW_KEPT, _SLOW_GAIN = _leak(SLOW_READINGS)


class Innovations:
    def __init__(self) -> None:
        self.noise_variance = _START_NOISE_VARIANCE
        self.walk = USUAL_WALK  # of OUR, in (mg/L/h)^2 a second
        self.steady_walk = USUAL_WALK
        self._unrest = 0.0  # raises the walk for a few minutes, while OUR is on the move
        self._count = 0
        self._once = self._twice = 0.0
        self._quick = self._slow = 0.0

    def learn_noise(self, score: float) -> None:
        """Take a normalised innovation, a spike's too, or a noisier probe would be shut out."""
        # A band-pass, not a plain difference: meters smooth their output, which hides most of
        # the noise from one reading to the next. Its variance is 1 for white scores.
        self._once = once = _BAND_POLE * self._once + max(-4.0, min(score, 4.0))
        band = once - (1.0 - _BAND_POLE) * self._twice
        self._twice = _BAND_POLE * self._twice + once
        if self._count < _NOISE_MEMORY:
            self._count += 1
        power = min(_BAND_GAIN * band * band, 9.0)
        variance = self.noise_variance * (1.0 + (power - 1.0) * 3.0 / (self._count + 20))
        self.noise_variance = max(_LEAST_NOISE_VARIANCE, min(variance, _MOST_NOISE_VARIANCE))

    def watch(self, score: float) -> int:
        """Take a normalised innovation. After a jump, give the length of the sum that saw it."""
        if self._count < _WARM_UP:
            return 0
        slow = self._slow
        agreement = score * (1.3 * slow - 0.75 * self._quick)
        walk = self.steady_walk * (1.0 + _WALK_RATE * max(-3.0, min(agreement, 3.0)))
        self.steady_walk = walk = max(_LEAST_WALK, min(walk, _MOST_WALK))
        self._slow = slow = _SLOW_KEPT * slow + _SLOW_GAIN * score
        self._quick = quick = _QUICK_KEPT * self._quick + _QUICK_GAIN * score
        self._unrest *= _UNREST_KEPT
        if abs(slow) > _UNREST_FROM:
            self._unrest += _UNREST_RATE * (abs(slow) - _UNREST_FROM) * (walk + self._unrest)
        self.walk = walk + self._unrest
        if abs(quick) > _QUICK_LIMIT:
            return QUICK_READINGS
        return SLOW_READINGS if abs(slow) > _SLOW_LIMIT else 0

    def forget(self) -> None:
        """Start the sums afresh, once the filter has answered them."""
        self._quick = self._slow = 0.0
