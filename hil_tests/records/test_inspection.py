import json

import numpy as np
import pytest

from respira.records.inspection import inspect

TIME_S = np.arange(1200.0)


def clean():
    return 8 - TIME_S / 400 + np.random.default_rng(0).normal(0, 0.01, len(TIME_S))


def write(folder, time_s, do_mg_l, digits=2):
    table = np.transpose([time_s, do_mg_l])
    np.savetxt(
        folder / "log.csv", table, f"%.{digits}f", ",", header="time_s,do_mg_l", comments=""
    )
    return folder / "log.csv"


def changed(values, rows, new):
    values = values.copy()
    values[rows] = new
    return values


TROUBLES = {
    "lasts 5.02 min": (TIME_S + 300 * (TIME_S > 600), clean()),
    "out of order": (changed(TIME_S, [500, 510], [510, 500]), clean()),
    "duplicate time": (changed(TIME_S, 500, 499), clean()),
    "goes backwards": (TIME_S % 600, clean()),
    "missing reading: 20": (TIME_S, changed(clean(), slice(20), np.nan)),
    "Impossible readings: 1, at 100 s": (TIME_S, changed(clean(), 100, -999)),
    "Negative readings": (TIME_S, clean() - 5.4),
    "impossible with air alone": (TIME_S, clean() + 20),
    "frozen": (TIME_S, changed(clean(), slice(600, 800), 6.5)),
    "exactly 7 for 20 min": (TIME_S, np.full(1200, 7.0)),
    "Spikes: 3": (TIME_S, changed(clean(), [100, 400, 900], 9.5)),
    "is noisy": (TIME_S, clean() + np.random.default_rng(1).normal(0, 0.4, 1200)),
    "turns noisy": (
        TIME_S,
        clean() + np.random.default_rng(1).normal(0, 0.2, 1200) * (TIME_S > 900),
    ),
    "too sudden": (TIME_S, clean() - 4 * (TIME_S > 700)),
}


@pytest.mark.parametrize("words", TROUBLES)
def test_each_trouble_gets_one_warning(tmp_path, words):
    warnings = inspect(write(tmp_path, *TROUBLES[words]))["warnings"]
    assert len(warnings) == 1
    assert words in warnings[0]


def test_a_meter_that_rounds_coarsely_is_not_called_frozen(tmp_path):
    assert inspect(write(tmp_path, TIME_S, 8 - TIME_S / 1000, digits=1))["warnings"] == []


def test_a_clean_file_has_no_warnings(respira, tmp_path):
    result = json.loads(respira("inspect", write(tmp_path, TIME_S, clean()), "--json").stdout)
    assert (result["rows"], result["oxygen_columns"], result["warnings"]) == (
        1200,
        ["do_mg_l"],
        [],
    )
    assert "No problems found." in respira("inspect", "log.csv").stdout


def test_a_runs_description_points_to_its_folder(respira, tmp_path):
    write(tmp_path, TIME_S, clean()).rename(tmp_path / "samples.csv")
    (tmp_path / "run.json").write_text('{"format": 1}')
    assert "Give the run's folder" in respira("inspect", "run.json").stderr


def test_a_file_that_is_no_table_gets_one_line_on_stderr(respira, tmp_path):
    (tmp_path / "notes.txt").write_text("Remember the sludge.\n")
    result = respira("inspect", "notes.txt", "--json")
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (1, "", 1)
