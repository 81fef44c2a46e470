"""Tells a pump that gives no air from a culture that needs more than the pump has.

A dead pump lets DO fall at the culture's usual uptake, whatever the duty, down to zero. An
overloaded one lets DO level off. Where the readings show neither, a short test decides.
"""

from math import exp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.reactor import Reactor

_WINDOW_S = 60.0
_WINDOWS_KEPT = 6
_FULL_DUTY = 0.95
_FALLING_MG_L = 0.015  # from one window to the next
_MOVED_MG_L = 0.04
_EMPTY_MG_L = 0.1
_PAUSE_S = 40.0


class AerationCheck:
    def __init__(self, reactor: "Reactor") -> None:
        self.uptake_mg_l_h = 0.0  # the oxygen balance of recent, untroubled minutes
        self._reactor = reactor
        self.forget()

    def forget(self) -> None:
        self.failed = False
        self.over_capacity = False
        self.test_duty: float | None = None
        self._means_mg_l: list[float] = []  # of the last windows, oldest first
        self._duties: list[float] = []
        self._window_s = self._reading_sum = self._duty_sum = 0.0
        self._full_windows = 0
        self._full_from_mg_l = 0.0
        self._answered = False  # DO has moved since the air went to full
        self._paused_from_mg_l: float | None = None

    def step(self, reading_mg_l: float, elapsed_s: float, duty: float) -> None:
        if elapsed_s > 2 * _WINDOW_S:
            self.forget()
            return
        self._window_s += elapsed_s
        self._reading_sum += reading_mg_l * elapsed_s
        self._duty_sum += duty * elapsed_s
        if self.test_duty == 0.0 and self._window_s >= _PAUSE_S:
            self.test_duty = 1.0
        if self._window_s >= _WINDOW_S:
            self._means_mg_l = self._means_mg_l[1 - _WINDOWS_KEPT :]
            self._means_mg_l.append(self._reading_sum / self._window_s)
            self._duties = self._duties[1 - _WINDOWS_KEPT :]
            self._duties.append(self._duty_sum / self._window_s)
            self._judge(3600.0 / self._window_s)
            self._window_s = self._reading_sum = self._duty_sum = 0.0

    def _judge(self, windows_per_h: float) -> None:
        means, duties = self._means_mg_l, self._duties
        now_mg_l = means[-1]
        falls = [means[index - 1] - means[index] for index in range(1, len(means))]
        if self._paused_from_mg_l is not None:
            self._judge_pause(self._paused_from_mg_l - now_mg_l)
            return
        self._count_full_air(now_mg_l)
        if not falls:
            return
        rising = falls[-1] < -_FALLING_MG_L
        if self.failed:
            levelled = self._answered and abs(falls[-1]) < 0.3 * _FALLING_MG_L and now_mg_l > 0.5
            if rising or levelled:
                self.forget()
            return
        self.over_capacity = self._full_windows >= 3 and not rising
        self.test_duty = None
        if self._full_windows >= 2 and now_mg_l < _EMPTY_MG_L and not rising:
            self.failed = True
        elif self._falls_despite_air(falls, windows_per_h):
            self.test_duty = 1.0
            self.failed = self._full_windows >= 2 and len(falls) >= 5 and falls[-5] > _FALLING_MG_L
        elif self._full_windows >= 6 and not self._answered:
            if now_mg_l < self._reactor.do_sat_mg_l - 1.0:
                self.test_duty = 0.0
                self._paused_from_mg_l = now_mg_l
        elif falls[-1] < _FALLING_MG_L or duties[-1] == 0.0:
            reactor = self._reactor
            air = reactor.air_fraction(0.5 * (duties[-1] + duties[-2]))
            transfer = air * reactor.kla_per_h * (reactor.do_sat_mg_l - now_mg_l)
            balance = transfer + falls[-1] * windows_per_h
            self.uptake_mg_l_h += (balance - self.uptake_mg_l_h) * 0.5
        if self.failed:
            self.over_capacity = False

    def _count_full_air(self, now_mg_l: float) -> None:
        if self._duties[-1] < _FULL_DUTY and not self.failed:
            self._full_windows = 0
            self._answered = False
        if self._full_windows == 0 and (len(self._duties) == 1 or self._duties[-1] < _FULL_DUTY):
            self._full_from_mg_l = now_mg_l
        if self._duties[-1] >= _FULL_DUTY:
            self._full_windows = min(self._full_windows + 1, 100)
            self._answered = self._answered or abs(now_mg_l - self._full_from_mg_l) > 0.1

    def _falls_despite_air(self, falls: "list[float]", windows_per_h: float) -> bool:
        if len(falls) < 4 or min(falls[-4:]) < _FALLING_MG_L or min(self._duties[-4:]) < 0.05:
            return False
        reactor = self._reactor
        fall_mg_l_h = falls[-1] * windows_per_h
        air = reactor.air_fraction(self._duties[-1])
        transfer = air * reactor.kla_per_h * (reactor.do_sat_mg_l - self._means_mg_l[-1])
        usual = self.uptake_mg_l_h
        if usual > 1.0 and not (
            0.4 * usual < fall_mg_l_h < 1.5 * usual and transfer > 1.5 * usual
        ):
            return False
        # With a working pump, the fall would die away at the rate of the transfer.
        left_if_working = exp(-3.0 * air * reactor.kla_per_h / windows_per_h)
        return transfer > fall_mg_l_h and falls[-1] > max(falls) * 0.5 * (1.0 + left_if_working)

    def _judge_pause(self, fall_mg_l: float) -> None:
        """DO that stayed put under full air must at least fall when the air stops."""
        paused = min(self._duties[-2:]) < _FULL_DUTY
        if fall_mg_l > _MOVED_MG_L or not paused:  # manual mode and replays ignore the request
            self._answered = True
        elif self._duties[-1] < _FULL_DUTY:
            return  # a slow probe gets one more window
        else:
            self.failed = True
            self.over_capacity = False
        self._paused_from_mg_l = self.test_duty = None
