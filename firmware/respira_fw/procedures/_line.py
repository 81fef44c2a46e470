"""The plain slope of the readings while a procedure holds the pumps."""

from math import sqrt

from respira_fw import matrix

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.instrument import Instrument
    from respira_fw.procedures._air import Steps

_SPIKE_MG_L = 0.3  # from one second to the next


class Line:
    def __init__(self, instrument: "Instrument") -> None:
        self._instrument = instrument
        self.from_s = self.to_s = instrument.time_s
        self.count = 0
        self.air_s = 0.0  # delivered meanwhile
        # Sums are taken about the first reading, which keeps them within float32's digits.
        self._first_mg_l = 0.0
        self._last_mg_l: float | None = None
        self._t = self._tt = self._y = self._ty = self._yy = 0.0

    def follow(self, steps: "Steps") -> "Steps":
        for duty in steps:
            yield duty
            self.air_s += self._instrument.duty
            self.add(self._instrument.reading_mg_l)

    def add(self, reading_mg_l: "float | None") -> None:
        last_mg_l, self._last_mg_l = self._last_mg_l, reading_mg_l
        if (
            reading_mg_l is None
            or last_mg_l is None
            or abs(reading_mg_l - last_mg_l) > _SPIKE_MG_L
        ):
            return
        if not self.count:
            self._first_mg_l = reading_mg_l
        self.to_s = self._instrument.time_s
        t, y = self.to_s - self.from_s, reading_mg_l - self._first_mg_l
        self.count += 1
        self._t += t
        self._tt += t * t
        self._y += y
        self._ty += t * y
        self._yy += y * y

    def mean_mg_l(self) -> float:
        return self._first_mg_l + self._y / self.count

    def slope_mg_l_h(self) -> "tuple[float, float]":
        """The slope and its standard deviation."""
        inverse = matrix.inverse([[self.count, self._t], [self._t, self._tt]])
        level, slope = (matrix.dot(row, (self._y, self._ty)) for row in inverse)
        variance = max(0.0, self._yy - level * self._y - slope * self._ty) / (self.count - 2)
        return 3600.0 * slope, 3600.0 * sqrt(variance * inverse[1][1])
