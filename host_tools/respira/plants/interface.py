"""What the firmware needs of a simulated reactor."""

from typing import Protocol


class Plant(Protocol):
    """A reactor, its pump and its probe. The attributes are the truth at the present moment."""

    do_mg_l: float
    our_mg_l_h: float  # as it is now, after any limitation by low DO
    kla_per_h: float  # with the pump always on
    temperature_c: float

    def advance(self, elapsed_s: float, pump_on: bool) -> None:
        """Move on by any length of time, usually a part of a second."""

    def reading_mg_l(self) -> float:
        """What the probe shows now, with its lag and a fresh draw of noise."""
