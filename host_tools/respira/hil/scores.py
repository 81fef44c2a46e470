"""How well a simulated run was controlled, judged on the plant's true DO and OUR."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from respira.hil.simulation import Simulation

SETTLED_MG_L = 0.05
_START_UP_S = 600
_STAYS_SETTLED_S = 60


@dataclass(frozen=True)
class Scores:
    do_rms_error_mg_l: float
    do_largest_error_mg_l: float
    overshoot_mg_l: float | None  # past a new set point; None if it never changes
    settling_s: int | None  # the slowest, after any event; None if DO does not settle
    air_min: float  # time for which the pumps ran
    relay_operations: int  # times that they were switched on
    our_rms_error_mg_l_h: float | None


def score(
    run: Simulation, setpoint_mg_l: NDArray[np.float64], events_s: Sequence[int], period_s: int
) -> Scores:
    """Start-up is left out: the first ten minutes, or half the run, or until the first event."""
    length = len(setpoint_mg_l)
    events_s = [at_s for at_s in events_s if 0 < at_s < length]
    start = min(_START_UP_S, length // 2, *events_s)
    do_mg_l = run.column("true_do_mg_l")
    error_mg_l = do_mg_l - setpoint_mg_l
    # No law can remove the ripple within a period of a mechanical relay.
    mean_error_mg_l = uniform_filter1d(do_mg_l, period_s, mode="nearest") - setpoint_mg_l

    overshoots, settlings = [], []
    for begin, end in pairwise([*(events_s or [start]), length]):
        stage = mean_error_mg_l[begin : max(end - period_s // 2, begin + 1)]
        step_mg_l = setpoint_mg_l[begin] - setpoint_mg_l[max(begin - 1, 0)]
        if step_mg_l:
            overshoots.append(max(float(np.max(np.sign(step_mg_l) * stage)), 0.0))
        settlings.append(_settling_s(stage))

    duty = run.column("duty")
    switched_on = (duty[1:] > 0.0) & (duty[:-1] < 1.0)  # a pulse opens its second
    our_error = (run.column("our_mg_l_h") - run.column("true_our_mg_l_h"))[start:]
    our_error = our_error[np.isfinite(our_error)]
    return Scores(
        do_rms_error_mg_l=_rms(error_mg_l[start:]),
        do_largest_error_mg_l=float(np.max(np.abs(error_mg_l[start:]))),
        overshoot_mg_l=max(overshoots, default=None),
        settling_s=None if None in settlings else max(s for s in settlings if s is not None),
        air_min=float(np.sum(duty[start:])) / 60.0,
        relay_operations=int(np.sum(switched_on[start:])),
        our_rms_error_mg_l_h=_rms(our_error) if len(our_error) else None,
    )


def _settling_s(error_mg_l: NDArray[np.float64]) -> int | None:
    outside = np.flatnonzero(np.abs(error_mg_l) > SETTLED_MG_L)
    if not len(outside):
        return 0
    settling_s = int(outside[-1]) + 1
    return settling_s if len(error_mg_l) - settling_s >= _STAYS_SETTLED_S else None


def _rms(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(values**2)))
