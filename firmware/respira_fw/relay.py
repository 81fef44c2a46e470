"""Turns the duty that is wanted into the duty that a relay may deliver in the next second."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.settings import Settings


class Modulator:
    def __init__(self, settings: "Settings") -> None:
        self._owed_s = 0.0  # air wanted but not yet delivered; repaying it keeps the average
        self._on = False
        self._held_s = 1000  # since the last switch; a relay starts rested
        self._into_period_s = 0
        self.configure(settings)

    def configure(self, settings: "Settings") -> None:
        self._mechanical: bool = settings["relay.kind"] == "mechanical"
        self._period_s: int = settings["relay.period_s"]
        self._min_on_s: int = settings["relay.min_on_s"]
        self._min_off_s: int = settings["relay.min_off_s"]
        if self._mechanical and self._min_on_s + self._min_off_s > self._period_s:
            raise ValueError("relay.period_s must be at least relay.min_on_s + relay.min_off_s")
        self._into_period_s %= self._period_s
        # A shortfall of this much air is worth an extra operation. Ripple and noise stay below it.
        self._worth_s = max(self._min_on_s + 1.0, self._period_s / 8.0)
        self._min_pulse_s: float = settings["relay.min_pulse_ms"] / 1000.0
        if not self._mechanical and abs(self._owed_s) > self._min_pulse_s:
            self._owed_s = 0.0

    def next_second(self, wanted: float, at_once: bool = False) -> float:
        """With `at_once`, a duty of 0 or 1 waits only for the relay's rest, not its period."""
        if self._mechanical:
            return self._switch_slowly(wanted, at_once and (wanted == 0.0 or wanted == 1.0))
        shortest_s = self._min_pulse_s
        if not shortest_s or wanted == 0.0 or wanted == 1.0:
            return wanted
        due_s = self._owed_s + wanted
        duty = 0.0 if due_s < shortest_s else 1.0 if due_s > 1.0 - shortest_s else due_s
        self._owed_s = due_s - duty
        return duty

    def _switch_slowly(self, wanted: float, at_once: bool) -> float:
        left_s = self._period_s - self._into_period_s
        due_s = self._owed_s + wanted * left_s  # air still to give in this period
        if at_once:
            on = wanted == 1.0
        elif self._on:  # a pause too short for the relay is saved up
            on = due_s >= 0.5 or (left_s < self._min_off_s and wanted > 0.0)
        elif self._into_period_s == 0:
            on = wanted > 0.0 and due_s >= self._min_on_s
        else:  # a duty that has risen since the pulse ended opens the next period early
            on = wanted > 0.0 and due_s >= (0.5 if wanted == 1.0 else self._worth_s)
        if on != self._on and self._held_s >= (self._min_on_s if self._on else self._min_off_s):
            self._on = on
            self._held_s = 0
            if on:
                self._into_period_s = 0
        if self._held_s < 1000:
            self._held_s += 1
        duty = 1.0 if self._on else 0.0
        if at_once:
            self._owed_s = 0.0
            self._into_period_s = 0
        else:
            self._owed_s += wanted - duty
            # A relay that is still resting when its period opens keeps the period waiting.
            if self._on or not on:
                self._into_period_s = (self._into_period_s + 1) % self._period_s
        return duty
