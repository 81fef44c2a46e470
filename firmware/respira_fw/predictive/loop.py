"""A predictive controller with its slow work, which is done in slices between samples."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from respira_fw.predictive import Work
    from respira_fw.predictive.gpc import Gpc
    from respira_fw.predictive.self_tuning import SelfTuner

# Fits refused in a row before the controller is no longer trusted. Until then it keeps its gains.
_PATIENCE = 5


class Loop:
    def __init__(self, gpc: "Gpc", tuner: "SelfTuner | None" = None) -> None:
        self.gpc = gpc
        self._tuner = tuner
        self.ready = False  # the first design is done
        self._refusals = 0
        self._fit_is_newer = False
        self._update: Work[None] | None = None
        self._design: Work[None] | None = self._first_design()

    def trusted(self) -> bool:
        return self._refusals < _PATIENCE

    def observe(self, change: float, last_move: float, learn: bool = True) -> None:
        """As `Gpc.observe`. A sample that comes before the last one is learned is left out."""
        self.gpc.observe(change, last_move)
        if self._tuner:
            self._tuner.record(change, last_move)
            if learn and self.ready and not self._update:
                self._update = self._tuner.update()

    def work(self, slices: int = 1_000_000) -> None:
        for _ in range(slices):
            if self._fit_is_newer and self._tuner and not (self._update or self._design):
                self._fit_is_newer = False
                self._design = self._redesign(self._tuner)
            job = self._update or self._design
            if not job:
                return
            try:
                next(job)
            except StopIteration:
                if job is self._update:
                    self._update, self._fit_is_newer = None, True
                else:
                    self._design = None
            except (ArithmeticError, ValueError, MemoryError):  # must not stop the control loop
                self._update = self._design = None
                self._refusals = _PATIENCE

    def _first_design(self) -> "Work[None]":
        yield from self.gpc.design()
        if self._tuner:
            yield from self._tuner.prepare()
        self.ready = True

    def _redesign(self, tuner: "SelfTuner") -> "Work[None]":
        believed = yield from tuner.redesign()
        self._refusals = 0 if believed else min(self._refusals + 1, _PATIENCE)
