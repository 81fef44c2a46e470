"""Why the board started. The chip's own word is too coarse, so a note in flash adds to it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.hardware.chip import Chip

NOTE = "restart.txt"  # a reason, then perhaps a space and details
FORMER_SETTINGS = "former.json"  # of the last board file, until a deployment has finished
_WARM = "probe-warm.txt"  # the probe has polarised since the last power-up
_NOTED = ("deployed", "crash", "interrupted")


class Restart:
    """None of this may stop the board, so a failing flash is passed over."""

    def __init__(self, chip: "Chip") -> None:
        self._chip = chip
        machine = chip.machine
        cause = machine.reset_cause()
        powered_up = cause in (machine.PWRON_RESET, 0)
        noted, _, detail = self._read(NOTE).partition(" ")
        self.detail = ""
        if noted in _NOTED and (not powered_up or noted == "deployed"):
            self.reason, self.detail = noted, detail
        else:
            by_watchdog = cause == machine.WDT_RESET
            self.reason = "power_on" if powered_up else "watchdog" if by_watchdog else "reset"
        if powered_up:
            self._remove(_WARM)
        self.probe_is_warm = not powered_up and bool(self._read(_WARM))
        if self.reason != "crash":  # that note stays, lest a crash loop wear out the flash
            self.forget()

    def forget(self) -> None:
        self._remove(NOTE)

    def finish_deployment(self) -> None:
        self._remove(FORMER_SETTINGS)

    def note(self, text: str) -> None:
        self._write(NOTE, text[:200])

    def note_probe_warm(self) -> None:
        self.probe_is_warm = True
        self._write(_WARM, "1")

    def _read(self, path: str) -> str:
        try:
            with self._chip.open(path, "rb") as file:
                return str(file.read(800).decode())
        except (OSError, ValueError):
            return ""

    def _write(self, path: str, text: str) -> None:
        try:
            if self._read(path) != text:
                with self._chip.open(path, "wb") as file:
                    file.write(text.encode())
        except OSError:
            pass

    def _remove(self, path: str) -> None:
        try:
            self._chip.os.remove(path)
        except OSError:
            pass
