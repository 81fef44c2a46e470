"""Checks that the probe reads and that DO answers the pump.

The result maps each check to [outcome, detail]; an outcome is pass, fail or skipped.
"""

from math import sqrt

from respira_fw.procedures._air import Air, Interrupted
from respira_fw.procedures._line import Line

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from respira_fw.instrument import Data, Instrument, Procedure

_WATCH_S = 20  # long enough for a fault to be raised, or an old one to clear
_SLOPE_S = 45
_LONGEST_LOW_S = 45  # without air, when DO is already below the floor
_LEAST_ANSWER_MG_L_H = 2.0
_NEAR_SATURATION_MG_L = 0.7


def start(instrument: "Instrument", arguments: "Data") -> "Procedure":
    if arguments:
        raise ValueError("self_test takes no arguments")
    return _test(instrument)


def _test(instrument: "Instrument") -> "Procedure":
    readings = 0
    for _ in range(_WATCH_S):
        yield None
        readings += instrument.reading_mg_l is not None
    fault = instrument.fault
    result: Data = {"fault": fault}
    if fault == "no_aeration":
        result["probe"] = ["pass", "it gives a reading"]
        result["pump"] = ["fail", "full air does not raise DO"]
    elif fault or readings < 5:
        result["probe"] = ["fail", "it gives no reading that can be trusted"]
        result["pump"] = ["skipped", "it needs the probe"]
    else:
        result["probe"] = ["pass", f"it reads {instrument.estimator.do_mg_l:.2f} mg/L"]
        try:
            result["pump"] = yield from _test_pump(instrument, result)
        except Interrupted as error:
            result["fault"] = instrument.fault
            culprit = "pump" if instrument.fault == "no_aeration" else "probe"
            result["pump"] = ["skipped", "it needs the probe"]
            result[culprit] = ["fail", str(error)]
    return result


def _test_pump(
    instrument: "Instrument", result: "Data"
) -> "Generator[float | None, None, list[str]]":
    air = Air(instrument, 1)
    wait_s = 5 + int(2.0 * air.lags_s)
    air.planned_s = 3 * (wait_s + _SLOPE_S)
    # On, off, on: a steady drift of OUR cancels out.
    first, first_sd = yield from _slope(air, 1.0, wait_s)
    deficit_mg_l = instrument.reactor.do_sat_mg_l - air.do_mg_l()
    off, off_sd = yield from _slope(air, 0.0, wait_s)
    second, second_sd = yield from _slope(air, 1.0, wait_s)
    answer = 0.5 * (first + second) - off
    sd = sqrt(off_sd * off_sd + 0.25 * (first_sd * first_sd + second_sd * second_sd))
    least = _LEAST_ANSWER_MG_L_H + 3.0 * sd
    result["answer_mg_l_h"] = answer
    if answer > least and min(first, second) > off:
        return ["pass", f"air adds about {answer:.0f} mg/L/h"]
    if deficit_mg_l < _NEAR_SATURATION_MG_L:
        return ["skipped", "the liquid is saturated, so air changes nothing; test with sludge"]
    if answer < -least and max(first, second) < off:
        return ["fail", "DO rises when the pump should be off; the relay's level is inverted"]
    if not first_sd and not off_sd and air.do_mg_l() > 0.2:
        result["probe"] = ["fail", "its reading never changes; check the probe and its cable"]
    return ["fail", "DO does not answer the pump; check its power, the relay and the tubing"]


def _slope(
    air: Air, duty: float, wait_s: int
) -> "Generator[float | None, None, tuple[float, float]]":
    """The slope at a duty once the lags have passed, or over what time a low DO allows."""
    instrument = air.instrument
    line = Line(instrument)
    low_s = 0
    for second in range(wait_s + _SLOPE_S):
        low = air.do_mg_l() <= air.floor_mg_l
        low_s += low
        if not duty and low_s > _LONGEST_LOW_S:
            break
        if second == wait_s and (duty or not low):
            line = Line(instrument)
        # This test is the one job that may pause the air below the floor, and only briefly.
        air.tick()
        yield duty
        line.add(instrument.reading_mg_l)
    if line.count < 10:
        raise Interrupted("too many readings were missing")
    return line.slope_mg_l_h()
