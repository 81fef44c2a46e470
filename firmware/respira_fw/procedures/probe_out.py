"""Keeps the culture aerated while the probe is out of the reactor.

The laptop stops this once the probe is back. If the laptop is gone, time alone must not end it:
a probe left in a beaker reads high, and the law would shut off the air. So from time to time the
air pauses briefly, and this ends when the signal has answered twice running.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from respira_fw.instrument import Data, Instrument, Procedure

_FIRST_TEST_S = 1800
_TEST_EVERY_S = 600
_PAUSE_S = 45
_MEAN_S = 10
_LEAST_DIP = 0.004  # share of the signal in air


def start(instrument: "Instrument", arguments: "Data") -> "Procedure":
    if arguments:
        raise ValueError("probe_out takes no arguments")
    instrument.probe_away = True
    instrument.checkpoint({})
    return _aerate(instrument)


def _aerate(instrument: "Instrument") -> "Procedure":
    duty = instrument.settings["safety.fallback_duty"]
    yield from _level(instrument, duty, _FIRST_TEST_S)
    answers = 0
    while answers < 2:
        before = yield from _level(instrument, duty, _TEST_EVERY_S // 2)
        yield from _level(instrument, 0.0, _PAUSE_S)
        paused = yield from _level(instrument, duty, _MEAN_S)
        after = yield from _level(instrument, duty, _TEST_EVERY_S // 2)
        answers = answers + 1 if min(before, after) - paused > _LEAST_DIP else 0
    return {"probe_back": True}


def _level(instrument: "Instrument", duty: float, seconds: int) -> "Generator[float, None, float]":
    """Hold a duty. Returns the signal at the end, as a share of that in air."""
    settings = instrument.settings
    total_mv, count = 0.0, 0
    for second in range(seconds):
        yield duty
        if second >= seconds - _MEAN_S and instrument.signal_mv is not None:
            total_mv += instrument.signal_mv
            count += 1
    span_mv = (settings["probe.air_mv"] or 0.0) - settings["probe.zero_mv"]
    if not count or not span_mv or settings["probe.air_mv"] is None:
        return 0.0
    share: float = (total_mv / count - settings["probe.zero_mv"]) / span_mv
    return share
