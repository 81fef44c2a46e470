"""Takes a simulated sludge through plant, firmware, log and assay, beside its known values.

Each seed draws another sludge as well as other noise. The truth comes from the plant alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from respira.analysis.assays import endogenous, growth, sewage, substrate
from respira.analysis.assays.half_saturation import half_saturation
from respira.analysis.assays.inhibition import inhibition
from respira.analysis.assays.nitrification import nitrification_rate
from respira.analysis.assays.respirogram import Respirogram
from respira.analysis.assays.result import Assay, Quantity
from respira.analysis.assays.sources import Given, read_respirogram
from respira.experiments import load_experiment
from respira.experiments.rehearsal import Rehearsal
from respira.hil.scenario import Scenario, ScenarioEvent
from respira.hil.simulation import TRUE_COLUMNS, ClosedLoop, Operator, Simulation, simulate
from respira.records.run_folder import RunWriter

_SETPOINT_MG_L = 4.0
_SEWAGE_SS_MG_L = 70.0
_VSS_G_L = 1.2
_WASHED = {"SNO": 0.0}  # ASM1 burns some substrate with nitrate even at this DO
_AIR_OFF = {"control.mode": "manual", "control.manual_duty": 0.0}


@dataclass(frozen=True)
class Recovery:
    name: str
    known: float
    assay: Assay
    key: str | None = None  # of the quantity, if not the main one

    @property
    def error(self) -> float:
        return self._quantity.value / self.known - 1.0

    @property
    def relative_sd(self) -> float:
        return self._quantity.sd / self.known

    @property
    def _quantity(self) -> Quantity:
        return next(each for each in self.assay.quantities if self.key in (None, each.key))


class Bench:
    """One sludge, for one run."""

    def __init__(self, folder: Path, seed: int) -> None:
        self._folder, self._seed = folder, seed
        draw = np.random.default_rng(seed).uniform
        self.kinetics = {
            "mu_h_per_d": draw(2.4, 4.0),
            "k_s_mg_l": draw(3.0, 8.0),
            "k_oh_mg_l": draw(0.15, 0.4),
            "y_h": draw(0.6, 0.72),
            "b_h_per_d": draw(0.3, 0.62),
        }
        self.toxicant = {"ec50_mg_l": draw(5.0, 15.0), "hill": draw(0.8, 2.0)}

    def run(
        self,
        minutes: float,
        events: list[tuple[float, dict[str, Any]]],
        operator: Operator | None = None,
        **plant: Any,
    ) -> tuple[Simulation, Respirogram]:
        scenario = Scenario(
            "assay",
            60.0 * minutes,
            {"model": "sludge", "kinetics": self.kinetics, **self.toxicant, **plant},
            {"control.mode": "pi", "control.setpoint_mg_l": _SETPOINT_MG_L},
            tuple(
                ScenarioEvent(60.0 * at, settings=what)
                if what is _AIR_OFF
                else ScenarioEvent(60.0 * at, what)
                for at, what in events
            ),
        )
        simulation = simulate(scenario, seed=self._seed, operator=operator)
        self._folder.mkdir(parents=True)
        with RunWriter(self._folder, {"settings": simulation.settings}, TRUE_COLUMNS) as writer:
            writer.add_rows(simulation.rows)
            writer.add_events(simulation.events)
        return simulation, read_respirogram(self._folder, Given(kla_sd_percent=0.0))


def _pulse(bench: Bench) -> list[Recovery]:
    simulation, record = bench.run(
        150, [(0, {"atu_mg_l": 10}), (30, {"acetate_mg_l": 50})], sludge=_WASHED
    )
    unfed_mg_l_h = float(simulation.column("true_our_mg_l_h")[600:1680].mean())
    mark, y_h = record.marks_of("substrate")[0], bench.kinetics["y_h"]
    return [
        Recovery("endogenous rate", unfed_mg_l_h, endogenous.endogenous(record)),
        Recovery("SOUR", unfed_mg_l_h / _VSS_G_L, endogenous.sour(record, _VSS_G_L, "vss")),
        Recovery("oxygen consumed", 50.0 * (1.0 - y_h), substrate.oxygen_consumed(record, mark)),
        Recovery("yield", y_h, substrate.heterotrophic_yield(record, mark)),
    ]


def _sewage(bench: Bench) -> list[Recovery]:
    events = [(0.0, {"atu_mg_l": 10.0}), (30.0, {"sewage_share": 0.25})]
    _, record = bench.run(240, events, sewage={"SS": _SEWAGE_SS_MG_L}, sludge=_WASHED)
    mark = record.marks_of("sample")[0]
    assay = sewage.readily_biodegradable_cod(record, mark, bench.kinetics["y_h"])
    return [Recovery("readily biodegradable COD", _SEWAGE_SS_MG_L, assay)]


def _growth(bench: Bench) -> list[Recovery]:
    events = [(0.0, {"atu_mg_l": 10.0}), (5.0, {"acetate_mg_l": 800.0})]
    _, record = bench.run(360, events, sludge={"XBH": 250.0})
    kinetics = bench.kinetics
    known = kinetics["mu_h_per_d"] * _SETPOINT_MG_L / (kinetics["k_oh_mg_l"] + _SETPOINT_MG_L)
    assay = growth.growth_rate(record, record.marks_of("substrate")[0], kinetics["b_h_per_d"])
    return [Recovery("growth rate", known, assay)]


def _decay(bench: Bench) -> list[Recovery]:
    _, record = bench.run(27 * 60, [(0, {"atu_mg_l": 10})], sludge={"XBH": 1500.0})
    assay = growth.decay_rate(record, bench.kinetics["y_h"])
    return [Recovery("decay rate", bench.kinetics["b_h_per_d"], assay, "asm1_decay_rate_per_d")]


def _air_off(bench: Bench) -> list[Recovery]:
    events = [(0.0, {"atu_mg_l": 10.0, "acetate_mg_l": 300.0}), (10.0, _AIR_OFF)]
    _, record = bench.run(45, events, sludge={"XBH": 300.0})
    known = bench.kinetics["k_oh_mg_l"]
    return [Recovery("oxygen half-saturation", known, half_saturation(record))]


def _nitrification(bench: Bench) -> list[Recovery]:
    nitrate_mg_l: list[float] = []

    def sample_nitrate(loop: ClosedLoop) -> None:
        nitrate_mg_l.append(loop.plant.concentration_mg_l("SNO"))  # type: ignore[attr-defined]

    events = [(25.0, {"ammonium_mg_l": 20.0}), (55.0, {"atu_mg_l": 10.0})]
    _, record = bench.run(80, events, sample_nitrate)
    known = (nitrate_mg_l[50 * 60] - nitrate_mg_l[30 * 60]) * 3.0
    assay = nitrification_rate(record, record.marks_of("ammonium")[0])
    return [Recovery("nitrification rate", known, assay)]


def _inhibition(bench: Bench) -> list[Recovery]:
    experiment = load_experiment("inhibition-series")
    _, record = bench.run(experiment.longest_s / 60 + 5, [], Rehearsal(experiment))
    return [Recovery("EC50", bench.toxicant["ec50_mg_l"], inhibition([record]))]


TRIALS: dict[str, Callable[[Bench], list[Recovery]]] = {
    "pulse": _pulse,
    "sewage": _sewage,
    "growth": _growth,
    "decay": _decay,
    "air-off": _air_off,
    "nitrification": _nitrification,
    "inhibition": _inhibition,
}
