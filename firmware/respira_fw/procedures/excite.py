"""Plays a pseudo-random duty for `respira identify`, and keeps DO within limits meanwhile."""

from respira_fw.settings import number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator
    from typing import Any

    from respira_fw.instrument import Instrument

_RELEASE_SHARE = 0.2  # of the span between the limits: how far back in a guard brings DO
_CENTRE_HOLDS = 15  # the centre duty follows OUR this slowly, so as not to cancel the signal


def shift_register(field: int, taps: "list[int]") -> "Iterator[int]":
    """x(i) = sum of taps[r] x(i-1-r), modulo `field`, for ever."""
    stages = [1] + [0] * (len(taps) - 1)
    while True:
        yield stages[0]
        stages = [sum(tap * x for tap, x in zip(taps, stages)) % field] + stages[:-1]


def start(
    instrument: "Instrument", arguments: "dict[str, Any]"
) -> "Generator[float | None, None, dict[str, Any]]":
    levels = _numbers(arguments, "levels", -1, 1)
    taps = [int(tap) for tap in _numbers(arguments, "taps", 0, len(levels) - 1)]
    amplitude = number("amplitude", arguments.get("amplitude"), 0.001, 0.5)
    hold_s = int(number("hold_s", arguments.get("hold_s"), 1, 86400))
    holds = int(number("holds", arguments.get("holds"), 1, 100000))
    low_mg_l = number("low_mg_l", arguments.get("low_mg_l"), 0.2, 20, "mg/L")
    high_mg_l = number("high_mg_l", arguments.get("high_mg_l"), low_mg_l + 0.1, 20, "mg/L")
    offsets = (amplitude * levels[x] for x in shift_register(len(levels), taps))
    return _play(instrument, offsets, hold_s, holds, low_mg_l, high_mg_l)


def _numbers(arguments: "dict[str, Any]", name: str, low: float, high: float) -> "list[float]":
    values = arguments.get(name)
    if not isinstance(values, list) or not 1 <= len(values) <= 16:
        raise ValueError(name + " must be a list of 1 to 16 numbers")
    return [number(name, value, low, high) for value in values]


def _play(
    instrument: "Instrument",
    offsets: "Iterator[float]",
    hold_s: int,
    holds: int,
    low_mg_l: float,
    high_mg_l: float,
) -> "Generator[float | None, None, dict[str, Any]]":
    release_mg_l = _RELEASE_SHARE * (high_mg_l - low_mg_l)
    middle_mg_l = 0.5 * (low_mg_l + high_mg_l)
    centre = _steady_duty(instrument, middle_mg_l)
    guard = None  # the duty that is bringing DO back from a limit
    guarded_s = 0
    for hold in range(holds):
        instrument.progress = {"done_s": hold * hold_s, "total_s": holds * hold_s}
        centre += (_steady_duty(instrument, middle_mg_l) - centre) / min(hold + 1, _CENTRE_HOLDS)
        duty = min(1.0, max(0.0, centre + next(offsets)))
        for _ in range(hold_s):
            reading_mg_l = instrument.reading_mg_l
            if reading_mg_l is None:  # the limits cannot be watched
                guarded_s += 1
                yield None
                continue
            if reading_mg_l <= low_mg_l:
                guard = 1.0
            elif reading_mg_l >= high_mg_l:
                guard = 0.0
            elif (reading_mg_l - low_mg_l if guard else high_mg_l - reading_mg_l) > release_mg_l:
                guard = None
            if guard is not None:
                guarded_s += 1
            yield duty if guard is None else guard
    return {"played_s": holds * hold_s, "guarded_s": guarded_s}


def _steady_duty(instrument: "Instrument", do_mg_l: float) -> float:
    """The duty that would hold `do_mg_l` at the present OUR."""
    reactor, estimator = instrument.reactor, instrument.estimator
    washout_mg_l_h = reactor.dilution_per_h * (do_mg_l - reactor.inflow_do_mg_l)
    return reactor.duty_for_transfer(
        estimator.our_mg_l_h + washout_mg_l_h, do_mg_l, estimator.kla_per_h
    )
