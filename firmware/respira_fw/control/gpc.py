"""Generalised predictive control of DO. The pi law stands in whenever it cannot be trusted."""

from respira_fw.control import Law, do_model
from respira_fw.control.pi import Pi, deficit_mg_l

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from respira_fw.estimation import Estimator
    from respira_fw.predictive import Work
    from respira_fw.predictive.loop import Loop
    from respira_fw.reactor import Reactor
    from respira_fw.settings import Settings

_SLICES_PER_IDLE = 3
# Self-tuning learns only after the set point has moved. With a still one, what moves the pumps
# is the load, and a fit then finds that more air comes with less DO.
_INFORMATIVE_STEP_MG_L = 0.2
_LEARNING_HORIZONS = 6
# Ringing is this many swings to alternate sides of a still set point, in quick succession.
_SWING_MG_L = 0.2
_SWINGS = 6
_SWING_HORIZONS = 3
_EASING_HORIZONS = 0.7  # time constant with which a new set point is approached


class PredictiveLaw(Law):
    _loop: "Loop | None" = None
    _tuning: "Work[None] | None" = None
    _record: "dict[str, Any] | None" = None
    _tuned_for: "list[Any] | None" = None
    _failed = False  # the model is of no use, or the loop rang; cleared by a new tuning
    _duty: "float | None" = None

    def __init__(self, settings: "Settings", reactor: "Reactor") -> None:
        self._pi = Pi(settings, reactor)
        super().__init__(settings, reactor)

    def configure(self, settings: "Settings") -> None:
        if settings["gpc.min_duty"] >= settings["gpc.max_duty"]:
            raise ValueError("gpc.min_duty must be below gpc.max_duty")
        record = self._record if settings["gpc.use_model"] else None
        if record is not None:
            do_model.checked(record)
        self._settings = settings
        self._low: float = settings["gpc.min_duty"]
        self._high: float = settings["gpc.max_duty"]
        self._largest_change: float = settings["gpc.max_rate_per_min"] / 60.0
        self._pi.configure(settings)
        # A new set point must not throw away what was learned.
        sections = ("gpc", "reactor", "relay")
        basis = [settings[name] for name in sorted(settings) if name.split(".")[0] in sections]
        basis += [settings["probe.lag_s"], record]
        if basis != self._tuned_for:
            self._tuned_for = basis
            self._loop, self._failed = None, False
            self._tuning = self._tune(record)

    def use_model(self, record: "dict[str, Any] | None") -> None:
        if record is not None and self._settings["gpc.use_model"]:
            do_model.checked(record)
        self._record = record
        self.configure(self._settings)

    def take_over(self, duty: "float | None") -> None:
        self._duty = duty
        self._pi.take_over(duty)
        self._pi_in_charge = True
        self._restart_sampling()

    def idle(self) -> None:
        if self._tuning:
            for _ in self._tuning:
                return
            self._tuning = None
        elif self._loop:
            self._loop.work(_SLICES_PER_IDLE)

    def duty(
        self, setpoint_mg_l: float, reading_mg_l: float, estimator: "Estimator", delivered: float
    ) -> float:
        loop, reactor = self._loop, self.reactor
        if loop and self._duty is not None:
            self._reading_sum += reading_mg_l
            self._air_sum += reactor.air_fraction(self._duty)
            self._seconds += 1
            if self._seconds >= self._sample_s:
                self._sample(loop, setpoint_mg_l, estimator.kla_per_h)
        distrusted = self._failed or (loop is not None and not loop.trusted())
        self.warnings = ("gpc_fallback",) if distrusted else ()
        if distrusted or not (loop and loop.ready and self._samples > 1):
            if not self._pi_in_charge:
                self._pi_in_charge = True
                self._pi.take_over(self._duty)
            self._pi.limits = reactor.air_fraction(self._low), reactor.air_fraction(self._high)
            wanted = self._pi.duty(setpoint_mg_l, reading_mg_l, estimator, delivered)
        else:
            self._pi_in_charge = False
            wanted = self._planned
        if self._duty is not None:
            change = self._largest_change
            wanted = min(max(wanted, self._duty - change), self._duty + change)
        self._duty = min(max(wanted, self._low), self._high)
        return self._duty

    def _tune(self, record: "dict[str, Any] | None") -> "Work[None]":
        try:
            tuned = yield from do_model.tune(self._settings, self.reactor, record)
        except ValueError:
            self._failed = True
            return
        loop, sample_s, size, self._model_air = tuned
        self._loop, self._sample_s = loop, sample_s
        # The loop's input follows kLa from here on, as the temperature or the estimator moves it.
        self._size_per_kla = size / self.reactor.kla_per_h
        easing_s = max(self.reactor.probe_lag_s, _EASING_HORIZONS * loop.gpc.last * sample_s)
        self._easing = sample_s / (sample_s + easing_s)
        self._restart_sampling()

    def _restart_sampling(self) -> None:
        self._samples = self._seconds = 0
        self._reading_sum = self._air_sum = 0.0

    def _sample(self, loop: "Loop", setpoint_mg_l: float, kla_per_h: float) -> None:
        do_mg_l, air = self._reading_sum / self._seconds, self._air_sum / self._seconds
        self._seconds, self._reading_sum, self._air_sum = 0, 0.0, 0.0
        if not self._samples:
            self._do_mg_l, self._air, self._eased_mg_l = do_mg_l, air, do_mg_l
            self._settled_mg_l, self._samples_to_learn = setpoint_mg_l, 0
            self._swings = self._side = self._since_swing = 0
            loop.gpc.forget()
        self._samples = min(self._samples + 1, 2)
        if abs(setpoint_mg_l - self._settled_mg_l) >= _INFORMATIVE_STEP_MG_L:
            self._settled_mg_l, self._swings = setpoint_mg_l, 0
            self._samples_to_learn = _LEARNING_HORIZONS * loop.gpc.last
        learn = self._samples_to_learn > 0
        self._samples_to_learn -= learn
        size = self._size_per_kla * kla_per_h
        deficit = deficit_mg_l(self.reactor.do_sat_mg_l, do_mg_l)
        rise_mg_l = do_mg_l - self._do_mg_l
        # With less air than the model was made at, DO levels off later than the model expects.
        # That counts as an input. With more air it levels off sooner, which only adds damping.
        missing_air = max(self._model_air - air, 0.0)
        drift = missing_air * rise_mg_l
        loop.observe(rise_mg_l, size * (deficit * (air - self._air) + drift), learn)
        self._do_mg_l, self._air = do_mg_l, air
        self._eased_mg_l += self._easing * (setpoint_mg_l - self._eased_mg_l)
        move = loop.gpc.move(self._eased_mg_l - do_mg_l)
        if not -1e6 < move < 1e6 or self._rings(do_mg_l - setpoint_mg_l, loop.gpc.last):
            self._failed = True
        else:
            self._planned = self.reactor.duty_for(air + (move / size - drift) / deficit)

    def _rings(self, error_mg_l: float, horizon_samples: int) -> bool:
        side = (error_mg_l > _SWING_MG_L) - (error_mg_l < -_SWING_MG_L)
        if side and side != self._side:
            self._side, self._since_swing = side, 0
            self._swings += 1
        elif self._since_swing < _SWING_HORIZONS * horizon_samples:
            self._since_swing += 1
        else:
            self._swings = 0
        return self._swings >= _SWINGS


create = PredictiveLaw
