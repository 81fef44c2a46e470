"""The proportional law of Silva (2011): transfer = kp (set point - DO).

DO settles OUR / kp below the set point.
"""

from respira_fw.control import Law

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.estimation import Estimator
    from respira_fw.settings import Settings

_PUBLISHED_KP_PER_H = 100.0


class Proportional(Law):
    def configure(self, settings: "Settings") -> None:
        # A gain that removes more than the whole error in one relay period would overshoot.
        steady_per_h = 3600.0 / self.reactor.relay_period_s
        self._kp_per_h: float = settings["control.kp_per_h"] or min(
            _PUBLISHED_KP_PER_H, steady_per_h
        )

    def duty(
        self, setpoint_mg_l: float, reading_mg_l: float, estimator: "Estimator", delivered: float
    ) -> float:
        do_mg_l = estimator.do_mg_l
        transfer_mg_l_h = self._kp_per_h * (setpoint_mg_l - do_mg_l)
        return self.reactor.duty_for_transfer(transfer_mg_l_h, do_mg_l, estimator.kla_per_h)


create = Proportional
