"""The two-state Kalman filter of Silva (2011), with its published constants.

x = [DO, OUR]   F = [[1, -h], [0, 1]]   input = h duty kLa (saturation - DO)   H = [1, 0]
Q = (0.1 / h)^2 B B',  B = [h^2 / 2, h],  at h = 1 s;  x0 = 0,  P0 = 100 I
"""

from math import exp, sqrt

from respira_fw.estimation import Estimator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.settings import Settings

_OUR_WALK_VARIANCE_PER_S = 0.01
_PUBLISHED_NOISE_MG_L = 0.1
_START_VARIANCE = 100.0
_LONGEST_EULER_STEP_S = 1.5


class BasicFilter(Estimator):
    _our_mg_l_h = 0.0
    _p_do = _START_VARIANCE
    _p_cross = 0.0
    _p_our = _START_VARIANCE

    def configure(self, settings: "Settings") -> None:
        noise_mg_l = settings["probe.noise_mg_l"] or _PUBLISHED_NOISE_MG_L
        self._reading_variance: float = noise_mg_l * noise_mg_l

    def predict(self, elapsed_s: float, duty: float) -> None:
        reactor = self.reactor
        self.kla_per_h = reactor.kla_per_h
        kla_per_h = reactor.kla_per_h * reactor.air_fraction(duty)
        dilution_per_h = reactor.dilution_per_h
        h = elapsed_s / 3600.0
        walk = _OUR_WALK_VARIANCE_PER_S * elapsed_s
        spread = 0.25
        kept = 1.0
        if elapsed_s > _LONGEST_EULER_STEP_S:
            # Euler's rule would overshoot saturation across a gap: solve the balance exactly.
            spread = 1.0 / 3.0 - 1.0 / (12.0 * elapsed_s * elapsed_s)
            decay = (kla_per_h + dilution_per_h) * h
            if decay > 1e-3:
                kept = exp(-min(decay, 50.0))
                h *= (1.0 - kept) / decay
        do_mg_l = self.do_mg_l
        self.do_mg_l = do_mg_l + h * (
            kla_per_h * (reactor.do_sat_mg_l - do_mg_l)
            + dilution_per_h * (reactor.inflow_do_mg_l - do_mg_l)
            - self._our_mg_l_h
        )
        # P = F P F' + Q. The published B has a plus sign where F has a minus; it is kept for
        # the published step, where it weighs nothing, and follows F across a gap.
        cross, p_our = kept * self._p_cross, self._p_our
        walk_cross = 0.5 * h * walk if elapsed_s <= _LONGEST_EULER_STEP_S else -0.5 * h * walk
        self._p_do = kept * kept * self._p_do + h * (h * (p_our + spread * walk) - 2.0 * cross)
        self._p_cross = cross - h * p_our + walk_cross
        self._p_our = p_our + walk

    def update(self, reading_mg_l: float) -> None:
        innovation_mg_l = reading_mg_l - self.do_mg_l
        innovation_variance = self._p_do + self._reading_variance
        gain_do = self._p_do / innovation_variance
        gain_our = self._p_cross / innovation_variance
        self.do_mg_l += gain_do * innovation_mg_l
        self._our_mg_l_h += gain_our * innovation_mg_l
        # P = (I - K H) P, written so that float32 never subtracts two nearly equal numbers.
        self._p_our -= gain_our * self._p_cross
        self._p_do = gain_do * self._reading_variance
        self._p_cross = gain_our * self._reading_variance
        self.our_mg_l_h = self._our_mg_l_h
        self.our_sd_mg_l_h = sqrt(self._p_our)


create = BasicFilter
