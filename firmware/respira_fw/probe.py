"""Turns the probe's signal into mg/L.

The signal follows the partial pressure of oxygen, times a membrane permeability that rises with
temperature. Partial pressure then gives mg/L through the solubility of the moment.
"""

from math import pow

from respira_fw.saturation import STANDARD_PRESSURE_KPA, saturation_mg_l, vapour_pressure_kpa

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.settings import Settings

_LEAST_SPAN_MV = 1.0
_ANOXIC_MG_L = 0.2
_ANOXIC_EXCUSE_S = 60  # for DO to leave zero once the air is back


def mg_l_per_mv(settings: "Settings", temperature_c: float) -> "float | None":
    """None if the probe is not calibrated."""
    air_mv, air_c = settings["probe.air_mv"], settings["probe.air_temperature_c"]
    if air_mv is None or abs(air_mv - settings["probe.zero_mv"]) < _LEAST_SPAN_MV:
        return None
    membrane = pow(1.0 + settings["probe.membrane_percent_per_c"] / 100.0, temperature_c - air_c)
    dry_air = (settings["probe.air_pressure_kpa"] - vapour_pressure_kpa(air_c)) / (
        STANDARD_PRESSURE_KPA - vapour_pressure_kpa(temperature_c)
    )
    saturated_mg_l = saturation_mg_l(
        temperature_c, salinity_g_kg=settings["reactor.salinity_g_kg"]
    )
    span_mv: float = (air_mv - settings["probe.zero_mv"]) * membrane
    return float(saturated_mg_l * dry_air / span_mv)


class Probe:
    def __init__(self, settings: "Settings", low_mv: float, high_mv: float, warm: bool) -> None:
        self.warm = warm
        self.on_rail = False
        self.problem = ""  # the name of a fault, if the last signal gave no reading
        self._settings = settings
        self._low_mv, self._high_mv = low_mv, high_mv
        self._scale: float | None = None
        self._scale_at_c: float | None = None
        self._unaerated_at_s = -_ANOXIC_EXCUSE_S

    def settings_changed(self) -> None:
        self._scale_at_c = None

    def reading_mg_l(
        self, signal_mv: "float | None", temperature_c: float, time_s: int, duty: float
    ) -> "float | None":
        if temperature_c != self._scale_at_c:
            self._scale_at_c = temperature_c
            self._scale = mg_l_per_mv(self._settings, temperature_c)
        if not duty:
            self._unaerated_at_s = time_s
        self.warm = self.warm or time_s >= self._settings["probe.warmup_s"]
        self.on_rail = signal_mv is not None and not self._low_mv < signal_mv < self._high_mv
        if signal_mv is None:
            self.problem = "adc_failed"
        elif not self.warm:  # it may well be on a rail meanwhile
            self.problem = "warming_up"
        elif self._scale is None:
            self.problem = "probe_rail" if self.on_rail else "not_calibrated"
        else:
            reading_mg_l: float = (signal_mv - self._settings["probe.zero_mv"]) * self._scale
            # A front end with no offset rests on a rail when the air is rightly off.
            if not self.on_rail or (
                abs(reading_mg_l) < _ANOXIC_MG_L
                and time_s - self._unaerated_at_s < _ANOXIC_EXCUSE_S
            ):
                self.problem = ""
                return reading_mg_l
            self.problem = "probe_rail"
        return None
