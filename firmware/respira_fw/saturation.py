"""Oxygen solubility after Benson and Krause (1984), the basis of the table in APHA 4500-O."""

from math import exp

STANDARD_PRESSURE_KPA = 101.325


def vapour_pressure_kpa(temperature_c: float) -> float:
    kelvin = temperature_c + 273.15
    return STANDARD_PRESSURE_KPA * exp(11.8571 - (3840.70 + 216961.0 / kelvin) / kelvin)


def saturation_mg_l(
    temperature_c: float, pressure_kpa: float = STANDARD_PRESSURE_KPA, salinity_g_kg: float = 0.0
) -> float:
    """DO of water in equilibrium with moist air."""
    x = 1.0 / (temperature_c + 273.15)
    fresh = -139.34411 + x * (1.575701e5 + x * (-6.642308e7 + x * (1.2438e10 - x * 8.621949e11)))
    salt = salinity_g_kg * (0.017674 + x * (-10.754 + x * 2140.7))
    vapour_kpa = vapour_pressure_kpa(temperature_c)
    dry_air = (pressure_kpa - vapour_kpa) / (STANDARD_PRESSURE_KPA - vapour_kpa)
    virial = 0.000975 + temperature_c * (-1.426e-5 + temperature_c * 6.436e-8)
    non_ideal = (1.0 - virial * pressure_kpa / STANDARD_PRESSURE_KPA) / (1.0 - virial)
    return exp(fresh - salt) * dry_air * non_ideal
