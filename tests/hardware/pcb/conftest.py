import pytest

from spicegen.core.errors import SimulationError
from spicegen.simulator.kicad import find_kicad


@pytest.fixture(scope="session")
def kicad():
    try:
        return find_kicad()
    except SimulationError:
        pytest.skip("needs KiCad 9")
