"""Sludge, firmware, run folder, command. `respira reproduce assays` does the same for more seeds."""

import json
from pathlib import Path

import pytest

from respira.analysis.assays.survey import survey
from respira.reproduce.assay_trials import TRIALS, Bench

SEED = 11
FLAGS = {
    "sour": lambda bench: ["--solids", "1,2", "--basis", "vss"],
    "rbcod": lambda bench: ["--yield", bench.kinetics["y_h"]],
    "growth": lambda bench: ["--decay", bench.kinetics["b_h_per_d"]],
    "decay": lambda bench: ["--yield", bench.kinetics["y_h"]],
}


@pytest.mark.parametrize("trial", TRIALS)
def test_the_known_value_is_recovered_within_five_percent(respira, tmp_path, trial):
    bench = Bench(tmp_path / "run", SEED)
    recoveries = TRIALS[trial](bench)
    for recovery in recoveries:
        assert abs(recovery.error) < 0.05, recovery.name
    last = recoveries[-1]
    flags = FLAGS.get(last.assay.name, lambda bench: [])(bench)
    [found] = json.loads(respira("assay", last.assay.name, "run", *flags, "--json").stdout)[
        "assays"
    ]
    assert found[last.quantity.key] == pytest.approx(last.known, rel=0.05)
    assert 0 < found[f"{last.quantity.key}_sd"] < 0.15 * last.known
    assert [check for check in found["checks"] if check["passed"] is False] == []
    assert Path(found["plot"]).read_bytes().startswith(b"\x89PNG")


def test_a_rehearsed_substrate_pulse_gives_two_yields(respira):
    assert respira("simulate", "--experiment", "substrate-pulse", "--out", "run").exit_code == 0
    found = survey(Path("run"))
    yields = [assay.quantities[0].value for assay in found.assays if assay.name == "yield"]
    assert yields == pytest.approx([0.67, 0.67], rel=0.05)
    assert found.skipped == []


def test_a_rehearsed_endogenous_baseline_needs_no_mark(respira):
    respira("simulate", "--experiment", "endogenous-baseline", "--out", "run")
    [assay] = survey(Path("run")).assays
    true_mg_l_h = float(Path("run/samples.csv").read_text().splitlines()[-900].split(",")[-2])
    assert assay.quantities[0].value == pytest.approx(true_mg_l_h, rel=0.02)
