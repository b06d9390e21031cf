"""What decides a sweep's numbers: its settings, its equations, and the code that solves them."""

import hashlib
import json
import platform
from functools import cache
from importlib import metadata
from pathlib import Path

import llvmlite
import numpy as np
import sympy

from spicegen import __version__
from spicegen.sweep.grid import Grid
from spicegen.sweep.plan import Plan

_NUMERICAL = (
    "core expressions signals circuit devices netlist ode simulator systems simulation verification sweep"
    " analysis"
)


@cache
def code_digest() -> str:
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for folder in _NUMERICAL.split():
        for path in sorted((package / folder).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def versions() -> dict[str, str]:
    return {
        "spicegen": __version__,
        "llvmlite": metadata.version("llvmlite"),
        **{module.__name__: module.__version__ for module in (llvmlite, np, sympy)},
        "python": platform.python_version(),
    }


def sweep_digest(plan: Plan, grid: Grid, circuit: str) -> str:
    """Equal for two sweeps only if one may take over the other's points."""
    model = plan.model
    formulas = [
        model.equations,
        model.outputs,
        model.energies,
        model.bounds,
        model.jumps,
        [(reset.guard, reset.states) for reset in model.resets],
        dict(model.history),
        model.start_formulas,
    ]
    facts = [code_digest(), plan.settings, model.states, model.scales, model.drifting, grid.shape, circuit]
    digest = hashlib.sha256((json.dumps(facts) + sympy.srepr(formulas, order="none")).encode())
    for axis in grid.axes.values():
        digest.update(axis.tobytes())
    return digest.hexdigest()[:32]
