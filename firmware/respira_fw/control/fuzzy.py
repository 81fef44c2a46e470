"""Takagi-Sugeno scheduling of local PIs: their gains are blended by how low or high DO is now."""

from respira_fw.control.pi import Pi

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from respira_fw.settings import Settings

# Of saturation. They crowd towards it because there the effect of air changes fastest.
_PEAK_SHARES = (0.15, 0.5, 0.72, 0.88)


def blend(
    peaks_mg_l: "Sequence[float]", rule: "Callable[[int], tuple[float, float]]", do_mg_l: float
) -> "tuple[float, float]":
    """KP and KI by zero-order inference; `rule(i)` gives those of the local PI at peak i.

    Each membership is a triangle that reaches zero at its neighbours' peaks, and the outer two
    stay at one. So at most two rules fire, and their weights add up to one.
    """
    upper = 1
    while upper < len(peaks_mg_l) - 1 and do_mg_l > peaks_mg_l[upper]:
        upper += 1
    below_mg_l = peaks_mg_l[upper - 1]
    weight = min(max((do_mg_l - below_mg_l) / (peaks_mg_l[upper] - below_mg_l), 0.0), 1.0)
    (kp_low, ki_low), (kp_high, ki_high) = rule(upper - 1), rule(upper)
    return kp_low + weight * (kp_high - kp_low), ki_low + weight * (ki_high - ki_low)


class Fuzzy(Pi):
    def configure(self, settings: "Settings") -> None:
        peaks, kp, ki = (settings["fuzzy." + name] for name in ("do_mg_l", "kp", "ki_per_h"))
        if len(peaks) == 1 or any(low >= high for low, high in zip(peaks, peaks[1:])):
            raise ValueError("fuzzy.do_mg_l must be two or more rising values, or empty")
        if (kp or ki) and not len(peaks) == len(kp) == len(ki):
            raise ValueError("fuzzy.kp and fuzzy.ki_per_h need one value for each fuzzy.do_mg_l")
        super().configure(settings)
        do_sat_mg_l = self.reactor.do_sat_mg_l
        self._peaks_mg_l: list[float] = peaks or [share * do_sat_mg_l for share in _PEAK_SHARES]
        self._given = [(p, i / 3600.0) for p, i in zip(kp, ki)]

    def gains(self, setpoint_mg_l: float, do_mg_l: float) -> "tuple[float, float]":
        return blend(self._peaks_mg_l, self._rule, do_mg_l)

    def _rule(self, index: int) -> "tuple[float, float]":
        return self._given[index] if self._given else self.local_gains(self._peaks_mg_l[index])


create = Fuzzy
