"""Each check runs on the plain code, and on ulab in MicroPython's WebAssembly build."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from respira.resources import FIRMWARE_PACKAGE

# Runs the Python source on stdin, and prints what it leaves in `reply`.
NODE_PROGRAM = """
import { readFileSync } from "node:fs";
const { loadMicroPython } = await import(process.argv[1]);
const python = await loadMicroPython({ url: process.argv[2] });
python.runPython(readFileSync(0, "utf8"));
console.log(python.globals.get("reply"));
"""

RANDOM = np.random.default_rng(3)
ROWS = RANDOM.normal(size=(30, 5)) * [1e-3, 1.0, 1e3, 1.0, 10.0]
TARGETS = RANDOM.normal(size=30)
CHECKS = f"""
import json

def refused(matrix):
    try:
        inverse(matrix)
    except ValueError as error:
        return str(error)

gram, moments = normal_equations({ROWS.tolist()}, {TARGETS.tolist()})
reply = json.dumps({{
    "ulab": numpy is not None,
    "inverse": inverse(gram),
    "fit": solve(gram, moments),
    "scalar": solve(*normal_equations([[2.0]], [6.0])),
    "refusals": [
        refused([[1.0, 2.0], [2.0, 4.0]]),
        refused([[1.0, 1.0], [1.0, 1.00000001]]),
        refused([[1.0, 3.0], [3.0, 1.0]]),
        refused([[0.0]]),
        refused([[1.0, float("nan")], [float("nan"), 1.0]]),
    ],
}})
"""


@pytest.fixture(scope="module", params=["plain", "ulab"])
def results(request):
    source = (FIRMWARE_PACKAGE / "matrix.py").read_text(encoding="utf-8") + CHECKS
    if request.param == "plain":
        exec(source, names := {})
        found = json.loads(names["reply"])
    else:
        found = json.loads(_run_with_ulab(source))
    assert found["ulab"] == (request.param == "ulab")
    return found


def _run_with_ulab(source):
    if not os.environ.get("RESPIRA_ULAB"):
        pytest.skip(
            "RESPIRA_ULAB names the folder of npm's"
            " @micropython/micropython-webassembly-pyscript, version 1.29.0-6"
        )
    folder = Path(os.environ["RESPIRA_ULAB"]).resolve()
    node = shutil.which("node")
    assert node, "RESPIRA_ULAB is set, but Node.js is not on the PATH"
    files = (folder / "micropython.mjs").as_uri(), str(folder / "micropython-ulab.wasm")
    command = [node, "--input-type=module", "--eval", NODE_PROGRAM, *files]
    done = subprocess.run(command, input=source, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


def test_the_inverse_is_right_whatever_the_units_of_the_columns(results):
    np.testing.assert_allclose(results["inverse"], np.linalg.inv(ROWS.T @ ROWS), rtol=1e-6)


def test_the_normal_equations_give_the_least_squares_fit(results):
    expected = np.linalg.lstsq(ROWS, TARGETS, rcond=None)[0]
    np.testing.assert_allclose(results["fit"], expected, rtol=1e-6)
    assert results["scalar"] == pytest.approx([3.0])


def test_a_singular_or_indefinite_matrix_is_refused(results):
    assert results["refusals"] == ["the matrix is singular"] * 5
