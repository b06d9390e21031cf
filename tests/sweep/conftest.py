from functools import partial

import pytest

from spicegen.sweep.plan import make_plan
from spicegen.sweep.run import run_sweep


@pytest.fixture
def plan_for():
    """`make_plan`, with the defaults of `run_sweep`."""
    defaults = run_sweep.__kwdefaults__.items()
    return partial(make_plan, **{key: value for key, value in defaults if key in make_plan.__annotations__})
