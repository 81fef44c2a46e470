"""Tells a pump that gives no air from a culture that needs more than the pump has.

With a dead pump, DO falls steadily at the culture's usual uptake, whatever the duty. When it
looks like that, two tests follow. Full air must turn DO round; failing that, a short pause of
the air must make it fall faster. An overloaded pump passes the second.
"""

from math import exp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.reactor import Reactor

_WINDOW_S = 60.0
_FULL_DUTY = 0.95
_FALLING_MG_L = 0.015  # from one window to the next
_MOVED_MG_L = 0.1
_EMPTY_MG_L = 0.1
_PAUSE_S = 40.0
_TRUSTED_WINDOWS = 5  # after a test is passed


class AerationCheck:
    def __init__(self, reactor: "Reactor") -> None:
        self.uptake_mg_l_h = 0.0  # the oxygen balance of recent, untroubled minutes
        self.aim_mg_l: float | None = None  # the law's, above which it wants DO to fall
        self._reactor = reactor
        self.forget()

    def forget(self) -> None:
        self.failed = False
        self.over_capacity = False
        self.test_duty: float | None = None
        self._means_mg_l: list[float] = []  # of the last four windows, oldest first
        self._duties: list[float] = []
        self._window_s = self._reading_sum = self._duty_sum = 0.0
        self._full_windows = self._empty_windows = self._trusted_windows = 0
        self._doubted_windows = 0  # left, in which a second suspect fall starts the tests
        self._full_from_mg_l = 0.0
        self._moved = False  # DO has, since the air went to full
        self._overloaded = False  # DO fell faster than a dead pump would explain
        self._paused_windows = -1  # since a pause began
        self._unpaused_mg_l = self._trend_mg_l = 0.0  # where DO would be without it; per window
        self._smooth_mg_l = self._lowest_mg_l = 0.0

    def step(self, reading_mg_l: float, elapsed_s: float, duty: float) -> None:
        if elapsed_s > 2 * _WINDOW_S:
            self.forget()
            return
        self._window_s += elapsed_s
        self._reading_sum += reading_mg_l * elapsed_s
        self._duty_sum += duty * elapsed_s
        if self.test_duty is not None:
            self._follow_test(reading_mg_l)
        if self._window_s >= _WINDOW_S:
            self._means_mg_l = self._means_mg_l[-3:] + [self._reading_sum / self._window_s]
            self._duties = self._duties[-3:] + [self._duty_sum / self._window_s]
            if self._paused_windows >= 0:
                self._judge_pause()
            else:
                self._count_windows()
                if len(self._duties) > 1:
                    self._judge(3600.0 / self._window_s)
            self._window_s = self._reading_sum = self._duty_sum = 0.0

    def _follow_test(self, reading_mg_l: float) -> None:
        if self._paused_windows >= 0:
            if self._window_s >= _PAUSE_S:
                self.test_duty = 1.0
            return
        self._smooth_mg_l += (reading_mg_l - self._smooth_mg_l) * 0.1
        self._lowest_mg_l = min(self._lowest_mg_l, self._smooth_mg_l)
        if self._smooth_mg_l > self._lowest_mg_l + 1.5 * _MOVED_MG_L:
            self.test_duty = None  # at once, so that DO is hardly disturbed
            # Someone who holds DO near zero on purpose is left in peace for longer.
            self._trusted_windows = 60 if self._empty_windows else _TRUSTED_WINDOWS

    def _count_windows(self) -> None:
        now_mg_l, duty = self._means_mg_l[-1], self._duties[-1]
        self._trusted_windows = max(self._trusted_windows - 1, 0)
        self._doubted_windows = max(self._doubted_windows - 1, 0)
        starved = now_mg_l < _EMPTY_MG_L and duty > 0.05
        self._empty_windows = min(self._empty_windows + 1, 100) if starved else 0
        if duty < _FULL_DUTY and not self.failed:
            self._full_windows = 0
            self._moved = False
        if not self._full_windows and (len(self._duties) == 1 or duty < _FULL_DUTY):
            self._full_from_mg_l = now_mg_l
        if duty >= _FULL_DUTY:
            self._full_windows = min(self._full_windows + 1, 100)
            self._moved = self._moved or abs(now_mg_l - self._full_from_mg_l) > _MOVED_MG_L

    def _judge(self, windows_per_h: float) -> None:
        means, duties = self._means_mg_l, self._duties
        now_mg_l = means[-1]
        last_fall = means[-2] - now_mg_l
        mean_fall = (means[0] - now_mg_l) / (len(means) - 1)
        if self.failed:
            levelled = self._moved and len(means) == 4 and abs(mean_fall) < 0.2 * _FALLING_MG_L
            if now_mg_l > min(means) + _MOVED_MG_L or (levelled and now_mg_l > 0.5):
                self.forget()
            return
        rising = last_fall < -_FALLING_MG_L
        full = self._full_windows
        self.over_capacity = full >= 3 and mean_fall > -_FALLING_MG_L
        usual = self.uptake_mg_l_h
        last_fall_mg_l_h, transfer_mg_l_h = last_fall * windows_per_h, self._transfer_mg_l_h(-2)
        coasting = transfer_mg_l_h < 0.5 * last_fall_mg_l_h  # no pump could have stopped this fall
        if coasting and duties[-1] < _FULL_DUTY:
            self._overloaded = False
        elif usual > 1.0 and last_fall_mg_l_h > 2.0 * usual + 3.0:
            self._overloaded = True
        elif now_mg_l > 2 * _EMPTY_MG_L and (rising or mean_fall < _FALLING_MG_L):
            self._overloaded = False

        if self._empty_windows >= 2 and not rising:
            # Manual mode and replays ignore a request for full air.
            ignored = self.test_duty and self._empty_windows >= 5 and duties[-1] > 0.2
            if full >= 2 or ignored:
                self.test_duty = None
                if not self._overloaded:
                    self._fail()
            elif not self._trusted_windows:
                self._ask_for_full_air()
        elif not coasting and self._looks_dead(last_fall, mean_fall, windows_per_h):
            if full >= 2:
                # The mean evens out noise, but may hold healthy minutes or a fall that has eased.
                most_fall = last_fall + max(0.25 * last_fall, _FALLING_MG_L)
                self._pause(min(max(last_fall, mean_fall), most_fall))
            elif self._doubted_windows or self.test_duty:
                self._ask_for_full_air()
            else:
                self._doubted_windows = 4  # the law soon ends the fall after a dose
        elif full >= 5 and not self._moved:
            self._pause(mean_fall)
        else:
            self.test_duty = None
            moves = sum(abs(means[at] - means[at - 1]) for at in range(1, len(means)))
            if len(means) == 4 and moves > abs(means[0] - now_mg_l) + 4 * _MOVED_MG_L:
                # DO swings, as under on/off, and the balance of one window is far out.
                transfer_mg_l_h += self._transfer_mg_l_h(-3) + self._transfer_mg_l_h(-4)
                uptake_mg_l_h = transfer_mg_l_h / 3 + mean_fall * windows_per_h
                self.uptake_mg_l_h += (uptake_mg_l_h - usual) * (0.3 if usual > 1.0 else 1.0)
            elif coasting or max(last_fall, mean_fall) < _FALLING_MG_L:
                weight = 1.0 if usual <= 1.0 else 0.7 if coasting else 0.3
                self.uptake_mg_l_h += (transfer_mg_l_h + last_fall_mg_l_h - usual) * weight

    def _transfer_mg_l_h(self, first: int) -> float:
        """What a sound pump would have given over two windows."""
        reactor, duties = self._reactor, self._duties
        air = reactor.air_fraction(0.5 * (duties[first] + duties[first + 1]))
        return air * reactor.kla_per_h * (reactor.do_sat_mg_l - self._means_mg_l[-1])

    def _looks_dead(self, last_fall: float, mean_fall: float, windows_per_h: float) -> bool:
        means = self._means_mg_l
        if self._trusted_windows or self._overloaded or len(means) < 4:
            return False
        if mean_fall < _FALLING_MG_L:
            return False
        fall_mg_l_h, usual = mean_fall * windows_per_h, self.uptake_mg_l_h
        if self.test_duty:
            return last_fall > (0.5 * mean_fall if self._full_windows >= 2 else -_FALLING_MG_L)
        if self.aim_mg_l is not None and means[-1] > self.aim_mg_l + 0.05:
            return False
        if usual > 1.0 and not 0.3 * usual < fall_mg_l_h < 2.0 * usual + 3.0:
            return False
        if means[-3] - means[-2] < 0.2 * last_fall:  # the fall has only just begun
            return False
        if self._transfer_mg_l_h(-3) < fall_mg_l_h:
            return False
        if self._full_windows < 3:
            return last_fall > 0.75 * mean_fall
        # Under full air from a sound pump, a fall dies away at the rate kLa.
        left_if_sound = exp(-2.0 * self._reactor.kla_per_h / windows_per_h)
        return last_fall > max(means[0] - means[1], mean_fall) * 0.5 * (1.0 + left_if_sound)

    def _ask_for_full_air(self) -> None:
        if self.test_duty is None:
            self.test_duty = 1.0
            self._smooth_mg_l = self._lowest_mg_l = self._means_mg_l[-1]

    def _pause(self, trend_mg_l: float) -> None:
        self.test_duty = None
        if self._means_mg_l[-1] < self._reactor.do_sat_mg_l - 1.5:  # or air would add too little
            self.test_duty = 0.0
            self._paused_windows = 0
            self._unpaused_mg_l, self._trend_mg_l = self._means_mg_l[-1], trend_mg_l

    def _judge_pause(self) -> None:
        reactor = self._reactor
        self._paused_windows += 1
        self._unpaused_mg_l -= self._trend_mg_l
        unpaused_mg_l = self._unpaused_mg_l
        withheld_mg_l = reactor.kla_per_h * (reactor.do_sat_mg_l - unpaused_mg_l) * _PAUSE_S / 3600
        enough_mg_l = max(min(0.15 * withheld_mg_l, 0.3 * unpaused_mg_l), 0.04)
        ignored = min(self._duties[-2:]) >= _FULL_DUTY
        if ignored or unpaused_mg_l - self._means_mg_l[-1] > enough_mg_l:
            self._moved = True
            self._overloaded = not ignored
            self._trusted_windows = _TRUSTED_WINDOWS
        elif self._paused_windows < 2:
            return  # a slow probe gets one more window
        else:
            self._fail()
        self._paused_windows = -1
        self.test_duty = None

    def _fail(self) -> None:
        self.failed = True
        self.over_capacity = False
