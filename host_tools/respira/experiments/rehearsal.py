"""Plays the operator of an experiment on a simulated reactor."""

from typing import TYPE_CHECKING

from respira.errors import RespiraError
from respira.experiments.experiment import Experiment

if TYPE_CHECKING:
    from respira.hil.simulation import ClosedLoop


class Rehearsal:
    """An operator for `simulate`: it starts the experiment, doses and answers at each prompt,
    and ends the simulation with it. The plant needs a `dose` method if there is anything to dose.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._started = False
        self._seen = 0

    def __call__(self, loop: "ClosedLoop") -> bool:
        if not self._started:
            self._started = True
            loop.rig.command("start", name="experiment", arguments=self._experiment.arguments)
        fresh, self._seen = loop.events[self._seen :], len(loop.events)
        for event in fresh:
            if event.kind == "prompt":
                self._dose(loop, event.data["number"])
                loop.rig.command("input", name="continue", value=1)
        return any(e.kind == "finished" and e.data["procedure"] == "experiment" for e in fresh)

    def _dose(self, loop: "ClosedLoop", number: int) -> None:
        for substance, mg_l in self._experiment.doses[number]:
            dose = getattr(loop.plant, "dose", None)
            if dose is None:
                raise RespiraError(
                    f"{self._experiment.name} doses the sludge. Rehearse it on a scenario whose"
                    ' [plant] has model = "sludge".'
                )
            dose(substance, mg_l)
