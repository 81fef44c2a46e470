"""What the oxygen under a pulse tells: its amount, the yield, readily biodegradable COD."""

import math
from functools import partial

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import savgol_filter

from respira.analysis.assays import checks, plots
from respira.analysis.assays.pulse import (
    Rise,
    area_sd_mg_l,
    find_rise,
    measure_pulse,
    pulse_checks,
)
from respira.analysis.assays.respirogram import Array, Mark, Respirogram
from respira.analysis.assays.result import Assay, Check, Quantity
from respira.errors import RespiraError

USUAL_YIELD = 0.67  # ASM1's default
_USUAL_YIELD_SD = 0.03
_PLAUSIBLE_YIELD = (0.4, 0.8)
_LARGEST_SAMPLE_SHARE = 0.25
_SLOPE_WINDOW_S = 150.0
_SHORTEST_TAIL_S = 1200.0
_FASTEST_HYDROLYSIS_PER_H = 3.0


def oxygen_consumed(record: Respirogram, mark: Mark) -> Assay:
    pulse = measure_pulse(record, mark)
    rise = pulse.rise
    title = f"Oxygen consumed, {mark.label}"
    oxygen_sd = record.with_scale_sd(pulse.oxygen_mg_l, pulse.scatter_sd_mg_l)
    noise = float(np.std(record.smooth(rise.before.from_s, rise.before.to_s)[1]))
    height_sd = record.with_scale_sd(rise.height_mg_l_h, noise)
    return Assay(
        "oxygen",
        title,
        "The area of OUR above a baseline from the level before the dose to the level after it.",
        [
            Quantity(
                "oxygen_consumed_mg_l", "Oxygen consumed", pulse.oxygen_mg_l, oxygen_sd, "mg/L"
            ),
            Quantity(
                "peak_our_mg_l_h",
                "Peak above the baseline",
                rise.height_mg_l_h,
                height_sd,
                "mg/L/h",
            ),
        ],
        pulse.checks,
        partial(plots.respirogram_figure, record, title, pulse.lines),
        {"from_s": rise.start_s, "to_s": pulse.end_s},
    )


def heterotrophic_yield(record: Respirogram, mark: Mark, dose_as: str | None = None) -> Assay:
    cod_mg_l, dose_words = mark.dose.cod_mg_l(record.volume_l, dose_as)
    pulse = measure_pulse(record, mark)
    value = 1.0 - pulse.oxygen_mg_l / cod_mg_l
    sd = record.with_scale_sd(pulse.oxygen_mg_l, pulse.scatter_sd_mg_l) / cod_mg_l
    title = f"Heterotrophic yield, {mark.label}"
    low, high = _PLAUSIBLE_YIELD
    return Assay(
        "yield",
        title,
        f"1 - oxygen consumed / COD dosed: {pulse.oxygen_mg_l:.1f} mg/L of oxygen for"
        f" {dose_words}. Substrate that the cells store counts as yield.",
        [Quantity("yield_g_g", "Yield", value, sd, "g COD/g COD")],
        [
            Check(f"The yield is from {low} to {high}", low <= value <= high, f"{value:.2f}"),
            checks.nitrification_stopped(record, mark.time_s),
            *pulse.checks,
        ],
        partial(plots.respirogram_figure, record, title, pulse.lines),
        {"dose_cod_mg_l": cod_mg_l, "from_s": pulse.rise.start_s, "to_s": pulse.end_s},
    )


def readily_biodegradable_cod(
    record: Respirogram, mark: Mark, given_yield: float | None = None
) -> Assay:
    share = _sample_share(record, mark)
    rise = find_rise(record, mark)
    end_s = _end_of_first_peak_s(rise)
    tail_to_s = min(float(rise.time_s[-1]), end_s + max(_SHORTEST_TAIL_S, end_s - rise.start_s))
    if tail_to_s - end_s < max(_SHORTEST_TAIL_S / 4.0, 3.0 * record.spacing_s):
        raise RespiraError(
            f"The record ends, or more is added, before the first peak of {mark.label} is over."
        )
    # Until the dose, the baseline is the level before it; from then on, hydrolysis adds to it.
    risen = np.flatnonzero(rise.our_mg_l_h > rise.before.mg_l_h + 0.5 * rise.height_mg_l_h)
    dosed_s = float(rise.time_s[risen[0]])
    time_s = np.linspace(dosed_s, end_s, 400)
    tail_s, tail = record.blocks(end_s, tail_to_s, 12)
    diluted_mg_l_h = rise.before.mg_l_h * (1.0 - share)
    hydrolysis = _fit_hydrolysis((tail_s - end_s) / 3600.0, tail - diluted_mg_l_h)
    baseline = diluted_mg_l_h + hydrolysis((time_s - end_s) / 3600.0)
    hours = (end_s - dosed_s) / 3600.0
    oxygen_mg_l = (
        record.oxygen_mg_l(rise.start_s, end_s)
        - rise.before.mg_l_h * (dosed_s - rise.start_s) / 3600.0
        - float(baseline.mean()) * hours
    )
    fitted_tail = diluted_mg_l_h + hydrolysis((tail_s - end_s) / 3600.0)
    scatter_sd_mg_l = math.hypot(
        area_sd_mg_l(record, rise, end_s),
        hours * float(np.std(tail - fitted_tail)),
        hours * float(baseline.mean() - baseline[-1]) / 3.0,  # of carrying the tail back
    )
    used_yield = USUAL_YIELD if given_yield is None else given_yield
    value = oxygen_mg_l / (1.0 - used_yield) / share
    sd = math.hypot(
        record.with_scale_sd(oxygen_mg_l, scatter_sd_mg_l) / (1.0 - used_yield) / share,
        value * _USUAL_YIELD_SD / (1.0 - used_yield) if given_yield is None else 0.0,
    )
    title = f"Readily biodegradable COD, {mark.label}"
    lines = [
        plots.level_line("Level before", rise.before),
        plots.Line("Baseline", time_s, baseline, shaded=True),
        plots.Line("Hydrolysis, fitted", tail_s, fitted_tail),
    ]
    drop = rise.our_mg_l_h[rise.peak] - baseline[-1]
    return Assay(
        "rbcod",
        title,
        f"The first peak's {oxygen_mg_l:.1f} mg/L of oxygen above hydrolysis, over"
        f" 1 - {used_yield:g}, for a sample that is {100.0 * share:.3g} % of the mixture;"
        " after Ekama, Dold and Marais (1986).",
        [Quantity("rbcod_mg_l", "Readily biodegradable COD", value, sd, "mg COD/L of sample")],
        [
            Check(
                "The first peak ends in a clear drop",
                bool(drop > 0.3 * rise.height_mg_l_h),
                f"by {100.0 * drop / rise.height_mg_l_h:.0f} % of its height",
            ),
            Check(
                "The yield is this sludge's own",
                True if given_yield else None,
                "given"
                if given_yield
                else f"{USUAL_YIELD} ± {_USUAL_YIELD_SD} assumed; see --yield",
            ),
            Check(
                "The sample is too small to change kLa much",
                share <= _LARGEST_SAMPLE_SHARE,
                f"{100.0 * share:.0f} % of the mixture",
            ),
            checks.nitrification_stopped(record, mark.time_s),
            *pulse_checks(record, mark, rise, end_s),
        ],
        partial(plots.respirogram_figure, record, title, lines),
        {"from_s": rise.start_s, "to_s": end_s},
    )


def _sample_share(record: Respirogram, mark: Mark) -> float:
    if mark.dose.share is not None:
        return mark.dose.share
    if mark.dose.volume_l is None:
        raise RespiraError(
            f'{mark.label} gives no clear volume. Give it with --mark, as in "500 mL of sewage".'
        )
    if record.volume_l is None:
        raise RespiraError("Give --volume: the litres of sludge before the sample was added.")
    return mark.dose.volume_l / (mark.dose.volume_l + record.volume_l)


def _end_of_first_peak_s(rise: Rise) -> float:
    """Some way past the steepest fall, by as long as that fall takes to ease."""
    step_s = float(rise.time_s[1] - rise.time_s[0])
    window = max(5, int(_SLOPE_WINDOW_S / step_s) | 1)
    slopes = savgol_filter(rise.our_mg_l_h, window, 1, deriv=1, mode="nearest")
    steepest = rise.peak + int(np.argmin(slopes[rise.peak : rise.back]))
    eased = np.flatnonzero(slopes[steepest:] > 0.3 * slopes[steepest])
    if not len(eased):
        return float(rise.time_s[-1])
    return float(rise.time_s[steepest]) + 2.5 * step_s * float(eased[0])


def _fit_hydrolysis(hours: Array, excess_mg_l_h: Array) -> "partial[Array]":
    def curve(height: float, rate_per_h: float, at_h: Array) -> Array:
        return height * np.exp(-rate_per_h * at_h)

    fit = least_squares(
        lambda guess: curve(guess[0], guess[1], hours) - excess_mg_l_h,
        [float(excess_mg_l_h.mean()), 0.5],
        bounds=([-np.inf, 0.0], [np.inf, _FASTEST_HYDROLYSIS_PER_H]),
    )
    return partial(curve, *fit.x)
