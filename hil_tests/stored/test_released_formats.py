"""What users stored with a release opens whole. Never edit a format's folder: add the next.

The files came from a simulated board with a calibrated probe and a model.
"""

import json
import tomllib
from pathlib import Path

import pytest

from hil_tests.board.benches import fault, link_to, running
from respira.board.backup import read_backup, restore
from respira.records.run_folder import read_run

pytestmark = pytest.mark.parametrize("stored", [Path(__file__).with_name("format_1")], ids=["1"])


def assert_holds_the_calibration_and_the_model(link):
    settings = link.request("get")["settings"]
    assert (settings["control.mode"], settings["control.setpoint_mg_l"]) == ("pi", 2.5)
    assert (settings["probe.air_mv"], settings["probe.zero_mv"]) == (1599.79, 250.467)
    probe = link.request("record", name="probe")["record"]
    assert probe["quality"] == "good" and probe["points"]["air"]["time_s"][:3] == [0, 3, 6]
    assert link.request("record", name="model")["record"]["a"][1] == pytest.approx(-0.99773)


def test_a_boards_flash(stored):
    bench = running()
    bench.chip.os.files |= {path.name: path.read_bytes() for path in (stored / "flash").iterdir()}
    bench.reset(power_lost=False)
    bench.run(30)
    assert_holds_the_calibration_and_the_model(link_to(bench))
    assert not fault(bench)


def test_a_backup(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    link = link_to(running())
    restore(link, link.hello(), read_backup(stored / "backup.toml"))
    assert_holds_the_calibration_and_the_model(link)
    sections = tomllib.loads((stored / "backup.toml").read_text("utf-8"))["settings"]
    names = {f"{section}.{key}" for section, keys in sections.items() for key in keys}
    assert names <= set(link.request("get")["settings"])


def test_a_run_folder(stored, respira):
    run = read_run(stored / "run")
    assert run.samples["time_s"].tolist() == list(range(20))
    assert run.samples.loc[0, ["do_mg_l", "our_mg_l_h", "mode"]].tolist() == [2.618, 29.577, "pi"]
    assert (run.events[-1].time_s, run.events[-1].text) == (9, "pulso de acetato, 50 mg DQO/L")
    assert run.meta["calibrations"]["probe"]["values"]["air_mv"] == 1599.79
    assert json.loads(respira("replay", stored / "run", "--json").stdout)["rows"] == 20
