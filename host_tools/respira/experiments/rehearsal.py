"""Plays the operator of an experiment on a simulated reactor."""

from typing import Any

from respira.doses import Dose, read_doses
from respira.errors import RespiraError
from respira.experiments.experiment import Experiment
from respira.hil.scenario import MAX_DURATION_S, Scenario
from respira.hil.simulation import ClosedLoop

# What a simulated plant's `dose` calls each kind.
_SUBSTANCES = {"substrate": "cod", "ammonium": "ammonium", "atu": "atu", "inhibitor": "inhibitor"}
# Rested sludge respires too slowly to cycle DO within this one's half-hours.
_PLANTS: dict[str, dict[str, Any]] = {"validation": {"our_mg_l_h": 20.0, "do_mg_l": 4.0}}
_SLACK_S = 3600  # for prompts, and for stages that wait


def default_scenario(experiment: Experiment) -> Scenario:
    """A reactor to rehearse on, for as long as the experiment can last."""
    duration_s = min(experiment.longest_s + _SLACK_S, MAX_DURATION_S)
    plant = _PLANTS.get(experiment.name, {"model": "sludge"})
    return Scenario(experiment.name, duration_s, plant, description=experiment.description)


class Rehearsal:
    """An operator for `simulate`: it starts the experiment, answers each prompt at once, adds
    what the experiment marks as dosed, and ends the simulation with it.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._started = False
        self._seen = 0
        self._inhibitor_mg_l = 0.0

    def __call__(self, loop: ClosedLoop) -> bool:
        if not self._started:
            self._started = True
            loop.rig.command("start", name="experiment", arguments=self._experiment.arguments)
        fresh, self._seen = loop.events[self._seen :], len(loop.events)
        for event in fresh:
            if event.kind == "prompt":
                loop.rig.command("input", name="continue", value=1)
            elif event.kind == "mark" and "number" in event.data:  # not one of the scenario's
                for dose in read_doses(event.text):
                    self._add(loop.plant, dose)
        return any(e.kind == "finished" and e.data["procedure"] == "experiment" for e in fresh)

    def _add(self, plant: Any, dose: Dose) -> None:
        """A dose of no stated amount is left out."""
        if dose.kind not in (*_SUBSTANCES, "sample"):
            return
        if not hasattr(plant, "dose"):
            raise RespiraError(
                f"{self._experiment.name} doses the sludge. Rehearse it with no scenario, or with"
                ' one whose [plant] has model = "sludge".'
            )
        if dose.kind == "sample":
            if dose.share or dose.volume_l:
                plant.dilute(dose.share_of_mixture(plant.volume_l), with_sewage=True)
        elif dose.mg_l or dose.mg:
            mg_l = dose.concentration_mg_l(plant.volume_l)
            if dose.kind == "substrate":
                mg_l = dose.cod_mg_l(plant.volume_l, dose.likely_basis)[0]
            elif dose.kind == "inhibitor":
                mg_l = max(0.0, mg_l - self._inhibitor_mg_l) if dose.is_total else mg_l
                self._inhibitor_mg_l += mg_l
            plant.dose(_SUBSTANCES[dose.kind], mg_l)
