"""What the firmware knows of the reactor at the present temperature.

dDO/dt = kLa air_fraction(duty) (saturation - DO) + dilution (inflow DO - DO) - OUR
"""

from math import pow

from respira_fw.saturation import saturation_mg_l

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.settings import Settings

KLA_FACTOR_PER_C = 1.024  # ASCE 2-06


class Reactor:
    def __init__(self, settings: "Settings") -> None:
        self._measured_c: float | None = None
        self.configure(settings)

    def configure(self, settings: "Settings") -> None:
        self._settings = settings
        self.aeration_lag_s: float = settings["reactor.aeration_lag_s"]
        self.probe_lag_s: float = settings["probe.lag_s"]
        self.dilution_per_h: float = settings["reactor.flow_l_h"] / settings["reactor.volume_l"]
        self.inflow_do_mg_l: float = settings["reactor.inflow_do_mg_l"]
        mechanical = settings["relay.kind"] == "mechanical"
        self.relay_period_s: int = settings["relay.period_s"] if mechanical else 1
        # Over a long period the pump is fully on or off, so the curve of short pulses is moot.
        curve = [] if mechanical else settings["reactor.kla_curve"]
        self._curve: list[float] = [0.0] + curve + [1.0]
        self._refresh()

    def set_temperature(self, temperature_c: float) -> None:
        if temperature_c != self._measured_c:
            self._measured_c = temperature_c
            self._refresh()

    def air_fraction(self, duty: float) -> float:
        """The share of full kLa that a duty gives."""
        curve = self._curve
        spans = len(curve) - 1
        if spans == 1:
            return duty
        index = min(int(duty * spans), spans - 1)
        return curve[index] + (duty * spans - index) * (curve[index + 1] - curve[index])

    def duty_for(self, air_fraction: float) -> float:
        """The duty, from 0 to 1, that comes nearest to a share of full kLa."""
        if air_fraction <= 0.0:
            return 0.0
        curve = self._curve
        for index in range(1, len(curve)):
            if air_fraction <= curve[index]:
                within = (air_fraction - curve[index - 1]) / (curve[index] - curve[index - 1])
                return (index - 1 + within) / (len(curve) - 1)
        return 1.0

    def duty_for_transfer(self, transfer_mg_l_h: float, do_mg_l: float, kla_per_h: float) -> float:
        """The duty that dissolves oxygen at a given rate."""
        capacity_mg_l_h = kla_per_h * (self.do_sat_mg_l - do_mg_l)
        if capacity_mg_l_h <= 0.0:  # at or above saturation, air adds nothing
            return 1.0 if transfer_mg_l_h > 0.0 else 0.0
        return self.duty_for(transfer_mg_l_h / capacity_mg_l_h)

    def _refresh(self) -> None:
        settings = self._settings
        measured_c = self._measured_c
        now_c = settings["reactor.temperature_c"] if measured_c is None else measured_c
        reference_c = settings["reactor.reference_temperature_c"]
        if reference_c is None:
            reference_c = now_c
        self.temperature_c: float = now_c
        self.kla_per_h: float = settings["reactor.kla_per_h"] * pow(
            KLA_FACTOR_PER_C, now_c - reference_c
        )
        water = settings["reactor.pressure_kpa"], settings["reactor.salinity_g_kg"]
        self.do_sat_mg_l: float = saturation_mg_l(now_c, *water)
        given_mg_l = settings["reactor.do_sat_mg_l"]
        if given_mg_l is not None:
            self.do_sat_mg_l = given_mg_l * (
                self.do_sat_mg_l / saturation_mg_l(reference_c, *water)
            )
