"""Compiles the inner loops of placement and routing, with the solvers' compiler."""

import ctypes
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from spicegen.core.types import Array
from spicegen.ode.compiled import native
from spicegen.ode.compiled.scalar import as_ir

_TYPES = {int: ctypes.c_int64, float: ctypes.c_double}


@cache
def compiled(function: Callable[..., None]) -> Callable[..., None]:
    """Return `function` as machine code. Its pointers take contiguous arrays of doubles."""
    name, source = function.__name__, Path(inspect.getfile(function)).read_text("utf-8")
    address = native.load(name + source, lambda: as_ir(function), [name]).addresses[name]
    pointer = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
    parameters = inspect.signature(function).parameters.values()
    kinds: list[Any] = [_TYPES.get(each.annotation, pointer) for each in parameters]
    return ctypes.CFUNCTYPE(None, *kinds)(address)


def doubles(values: object) -> Array:
    return np.ascontiguousarray(values, dtype=np.float64)
