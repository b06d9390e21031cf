"""Nonlinear neuron circuits as ngspice netlists, checked against their equations.

The public names are those in `__all__` here, in `spicegen.devices` and in `spicegen.analysis`. Ours are
listed in `__init__.pyi`, and each is imported on first use, so that the command starts quickly.
"""

import lazy_loader

from spicegen import _moved  # noqa: F401

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
