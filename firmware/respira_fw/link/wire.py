"""Moves whole lines through the serial port, a slice at a time, and never waits for it."""

from respira_fw.link.frames import MAX_LINE_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.hardware.chip import Chip

_SLICE_BYTES = 64
_UART_SLICE_MS = 6  # that a slice takes at 115200 baud
_BLOCKED_MS = 20
_STALE_MS = 2000  # after which half a line, in or out, is given up
_CTRL_C = 3
_LF = 10
_CR = 13


class Wire:
    def __init__(self, chip: "Chip") -> None:
        self._serial = chip.serial
        self._time = chip.time
        self._is_uart = chip.is_esp32
        self._line = bytearray(MAX_LINE_BYTES)
        self._length = 0
        self._previous = _LF
        self._heard_at = self._sent_at = 0
        self._output = b""
        self._has_room = False

    def read_line(self) -> "bytes | None":
        """A line that has just ended. One that was too long comes back cut, and so damaged."""
        read_byte, line, time = self._serial.read_byte, self._line, self._time
        byte = read_byte()
        if byte < 0:
            return None
        now = time.ticks_ms()
        if not 0 <= time.ticks_diff(now, self._heard_at) < _STALE_MS:
            self._length = 0
        self._heard_at = now
        length, previous, left = self._length, self._previous, _SLICE_BYTES
        ended, room = None, MAX_LINE_BYTES
        while byte >= 0:
            if byte == _LF:
                if length:
                    ended = bytes(line[:length])
                length = left = 0
            elif byte == _CTRL_C and self._is_meant(length, previous):
                raise KeyboardInterrupt("from the serial port")
            elif byte != _CR and length < room:
                line[length] = byte
                length += 1
            previous = byte
            left -= 1
            byte = read_byte() if left > 0 else -1
        self._length, self._previous = length, previous
        return ended

    def send(self, line: bytes, has_room: bool) -> None:
        """`has_room`: the laptop is known to have read all that went before."""
        self._output = line
        self._has_room = has_room
        self._sent_at = self._time.ticks_ms()

    def flush(self) -> int:
        """Write some. Returns the milliseconds until more can go, or -1 when all has gone."""
        output, serial = self._output, self._serial
        if not output:
            return -1
        if self._is_uart:
            count = _SLICE_BYTES
            serial.write(output[:count])
        elif self._has_room:
            count = len(output)
            serial.write(output)
        else:
            # A write to a full USB port waits half a second, and polling vouches for one byte.
            count = 0
            while count < min(_SLICE_BYTES, len(output)) and serial.takes_a_byte():
                serial.write(output[count : count + 1])
                count += 1
            if not count:
                if self._time.ticks_diff(self._time.ticks_ms(), self._sent_at) > _STALE_MS:
                    self._output = b""
                return _BLOCKED_MS
        self._output = output[count:]
        if self._is_uart:
            return _UART_SLICE_MS
        return 0 if self._output else -1

    def _is_meant(self, length: int, previous: int) -> bool:
        """Noise must not stop control, so Ctrl-C counts only as people and mpremote send it."""
        return previous == _CR or (not length and not self._serial.wait_for_input(2))
