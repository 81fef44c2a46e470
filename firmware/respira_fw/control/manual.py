"""A fixed duty, whatever DO does."""

from respira_fw.control import Law

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.estimation import Estimator
    from respira_fw.settings import Settings


class Manual(Law):
    holds_setpoint = False

    def configure(self, settings: "Settings") -> None:
        self._duty: float = settings["control.manual_duty"]
        self.switches = self._duty in (0.0, 1.0)

    def duty(
        self, setpoint_mg_l: float, reading_mg_l: float, estimator: "Estimator", delivered: float
    ) -> float:
        return self._duty


create = Manual
