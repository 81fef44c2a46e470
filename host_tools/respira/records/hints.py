"""What a user may say about a file that the file does not say itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    """Each field is a flag of the same name; None leaves it to the evidence in the file."""

    column: str | None = None
    time_column: str | None = None
    time_unit: str | None = None  # ms, s, min, h or d
    oxygen_unit: str | None = None
    date_order: str | None = None  # dmy, mdy or ymd
    temperature_c: float | None = None
    pressure_kpa: float | None = None
    salinity_g_kg: float | None = None
    decimal: str | None = None  # point or comma
    sheet: str | None = None
    encoding: str | None = None


NO_HINTS = Hints()
