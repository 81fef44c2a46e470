"""Holds one duty after another, with pauses between, for a fit of kLa against duty."""

from respira_fw.procedures._air import Air, duration_s

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.instrument import Data, Instrument, Procedure

DEFAULT_DURATION_S = 3600
SPANS = 10  # the duties are 1/SPANS apart
# Low and high duties alternate, so that DO neither runs up to saturation nor down to the floor.
_ORDER = (10, 1, 6, 3, 8, 10, 2, 7, 4, 9, 5)
_ABOVE_FLOOR_MG_L = 0.5


def start(instrument: "Instrument", arguments: "Data") -> "Procedure":
    if instrument.reactor.relay_period_s > 1:
        raise ValueError("a mechanical relay runs the pump fully on or off, so it needs no curve")
    return _hold_each(Air(instrument, duration_s(arguments, DEFAULT_DURATION_S)))


def _hold_each(air: Air) -> "Procedure":
    hold_s = min(max(45.0, 1.5 * air.lags_s), 90.0)
    low_mg_l = air.floor_mg_l + _ABOVE_FLOOR_MG_L
    held = 0
    while air.elapsed_s < air.planned_s or held < len(_ORDER):
        yield from air.hold(1.0, 2.0 * hold_s, low_mg_l + 1.0)
        yield from air.hold(0.0, 0.7 * hold_s, low_mg_l)
        yield from air.hold(0.0, 1.5 * hold_s, low_mg_l + 2.0)
        yield from air.hold(_ORDER[held % len(_ORDER)] / SPANS, hold_s)
        held += 1
    return None
