"""The relays. A timer makes the pumps' edges, so that work in the main loop cannot move them."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from respira_fw.hardware.chip import Chip

PERIOD_MS = 1000


class _Relays:
    def __init__(self, chip: "Chip", wiring: "dict[str, Any] | None", on: bool) -> None:
        self._on_level = int(wiring is not None and wiring["active"] == "high")
        pin = chip.machine.Pin
        # A pin made without its level may pulse.
        level = self._on_level if on else 1 - self._on_level
        self.pins = [pin(each, pin.OUT, value=level) for each in wiring["pins"]] if wiring else []

    def drive(self, bits: int) -> None:
        """A bit for each relay; -1 is all on."""
        for pin in self.pins:
            pin.value(self._on_level if bits & 1 else 1 - self._on_level)
            bits >>= 1


class Outputs:
    """They start at their safe levels."""

    def __init__(self, chip: "Chip", wiring: "dict[str, Any]") -> None:
        self._safe_on: bool = wiring["pumps"]["safe"] == "on"
        self._pumps = _Relays(chip, wiring["pumps"], self._safe_on)
        self.stirrer = _Relays(chip, wiring.get("stirrer"), self._safe_on)
        self.spares = _Relays(chip, wiring.get("spares"), False)
        self._time = chip.time
        self._timer = chip.machine.Timer(0 if chip.is_esp32 else -1)
        self._one_shot = chip.machine.Timer.ONE_SHOT
        self._callback = self._on_timer  # bound once
        self._on = self._safe_on
        self._off_at: int | None = None  # ticks; None: the pumps stay as they are
        self._next_at: int | None = None  # when the planned pulse begins
        self._next_ms = 0
        self._locked = False  # the timer's callback must leave things alone
        self._counted_at: int = chip.time.ticks_ms()
        self._pumped_ms = 0

    def plan(self, start_at: int, pulse_ms: int) -> None:
        self._locked = True
        self._follow()  # makes up for an alarm that was lost
        self._next_at, self._next_ms = start_at, pulse_ms
        self._follow()
        self._locked = False

    def pumped_ms(self) -> int:
        """How long the pumps have really been on since the last call."""
        self._locked = True
        self._follow()
        pumped_ms, self._pumped_ms = self._pumped_ms, 0
        self._locked = False
        return pumped_ms

    def edge_within(self, span_ms: int) -> bool:
        edge_at = self._next_at if self._off_at is None else self._off_at
        return (
            edge_at is not None
            and 0 <= (self._time.ticks_diff(edge_at, self._time.ticks_ms())) <= span_ms
        )

    def make_safe(self) -> None:
        self._locked = True
        self._off_at = self._next_at = None  # a callback may already be queued
        self._timer.deinit()
        self._locked = False
        self._pumps.drive(-self._safe_on)
        self.stirrer.drive(-self._safe_on)
        self.spares.drive(0)

    def _on_timer(self, _: object) -> None:
        if self._locked:
            self._timer.init(mode=self._one_shot, period=1, callback=self._callback)
        else:
            self._follow()

    def _follow(self) -> None:
        """Put the pumps as they should be now, and set the timer for their next edge."""
        time = self._time
        now = time.ticks_ms()
        if self._on:
            self._pumped_ms += time.ticks_diff(now, self._counted_at)
        self._counted_at = now
        on = self._on
        if self._next_at is not None and time.ticks_diff(now, self._next_at) >= 0:
            on = self._next_ms > 0
            pulsed = 0 < self._next_ms < PERIOD_MS
            self._off_at = time.ticks_add(now, self._next_ms) if pulsed else None
            self._next_at = None
        elif self._off_at is not None and time.ticks_diff(now, self._off_at) >= 0:
            on = False
            self._off_at = None
        if on != self._on:
            self._on = on
            self._pumps.drive(-on)
        wait_ms = PERIOD_MS + 1
        for edge_at in (self._off_at, self._next_at):
            if edge_at is not None:
                wait_ms = min(wait_ms, time.ticks_diff(edge_at, now))
        if wait_ms <= PERIOD_MS:
            self._timer.init(mode=self._one_shot, period=wait_ms, callback=self._callback)
