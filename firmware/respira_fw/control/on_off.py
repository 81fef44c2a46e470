"""Full air from the low limit up to the high one, then none."""

from respira_fw.control import Law

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.estimation import Estimator
    from respira_fw.settings import Settings


class OnOff(Law):
    holds_setpoint = False
    switches = True
    _aerating = True

    def configure(self, settings: "Settings") -> None:
        self._low_mg_l: float = settings["control.low_mg_l"]
        self._high_mg_l: float = settings["control.high_mg_l"]

    def duty(
        self, setpoint_mg_l: float, reading_mg_l: float, estimator: "Estimator", delivered: float
    ) -> float:
        # The reading decides, not the estimate: the classical method must not lean on kLa.
        if reading_mg_l <= self._low_mg_l:
            self._aerating = True
        elif reading_mg_l >= self._high_mg_l:
            self._aerating = False
        return 1.0 if self._aerating else 0.0


create = OnOff
