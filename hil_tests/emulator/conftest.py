import os

import pytest


@pytest.fixture(scope="session")
def new_pico():
    """Makes an emulated Pico, given the files that its flash holds."""
    if "RESPIRA_UF2" not in os.environ:
        pytest.skip("RESPIRA_UF2 does not name a MicroPython image for the Pico")
    from hil_tests.emulator.pico import EmulatedPico

    return EmulatedPico
