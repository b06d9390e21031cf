"""What is installed, whether it works, and the command that fixes what does not."""

import math
import platform
import re
import shutil
from dataclasses import dataclass
from importlib import metadata

from spicegen.core.errors import SpicegenError
from spicegen.simulator import kicad, library

_OLDEST_NGSPICE = 34
_RC_DECAY = "* RC decay\nC1 a 0 1e-6 ic=1\nR1 a 0 1000\n.tran 1e-6 1e-3 0 1e-6 uic\n.end\n"

_CODE_MODEL = "* Gain\nV1 a 0 1\nA1 a b twice\n.model twice gain(gain=2)\nR1 b 0 1\n.tran 0.1 1\n.end\n"


@dataclass(frozen=True)
class Finding:
    """`remedy` is empty if all is well. spicegen works without what is not `required`."""

    name: str
    detail: str
    remedy: str = ""
    required: bool = True

    @property
    def ok(self) -> bool:
        return not self.remedy


def doctor() -> list[Finding]:
    """Check the installation: each package, ngspice, a circuit whose answer is known, and KiCad.

    Returns
    -------
    list of Finding
        One for each thing that was looked for, with its `name`, a `detail` such as its version, and the
        `remedy` if it is not `ok`. spicegen works without what is not `required`.

    Examples
    --------
    >>> all(finding.ok for finding in spicegen.doctor() if finding.required)
    True
    """
    findings = [Finding("Python", platform.python_version()), *map(_package, _requirements()), *_ngspice()]
    binary = shutil.which("ngspice")
    unused = "not found; only needed to run netlists by hand"
    remedy = "" if binary else f"To install it, {library.install_command()}."
    return [
        *findings,
        Finding("ngspice program", binary or unused, remedy, required=False),
        _kicad(),
        _package("distributed", '"dask[distributed]"', needed_for="sweeps on a cluster"),
    ]


def _kicad() -> Finding:
    try:
        found = kicad.find_kicad()
    except SpicegenError as failure:
        return Finding("KiCad", "missing or not working; only needed for PCB layouts", str(failure), False)
    return Finding("KiCad", f"version {found.version}, {found.program}", required=False)


def _requirements() -> list[str]:
    try:
        listed = metadata.requires("spicegen") or []
    except metadata.PackageNotFoundError:
        listed = ["PySpice"]
    return [re.split(r"[^\w.-]", line)[0] for line in listed if "extra" not in line]


def _package(name: str, requirement: str = "", needed_for: str = "") -> Finding:
    try:
        return Finding(name, metadata.version(name), required=not needed_for)
    except metadata.PackageNotFoundError:
        detail = f"not installed; only needed for {needed_for}" if needed_for else "not installed"
        return Finding(name, detail, f"Run: pip install {requirement or name}", not needed_for)


def _ngspice() -> list[Finding]:
    reinstall = f"To install it, {library.install_command()}."
    try:
        from spicegen.simulator.transient import simulate, simulator_facts

        facts = simulator_facts()
        error = abs(simulate(_RC_DECAY)["v(a)"][-1] / math.exp(-1) - 1)
    except (SpicegenError, ImportError) as failure:
        return [Finding("ngspice library", "missing or not working", str(failure))]
    try:
        simulate(_CODE_MODEL)
        models = Finding("ngspice code models", "found", required=False)
    except SpicegenError:
        models = Finding("ngspice code models", "missing; some vendors' models need them", reinstall, False)
    too_old = (facts["version"] or _OLDEST_NGSPICE) < _OLDEST_NGSPICE
    return [
        Finding("ngspice library", f"version {facts['version']}, {facts['library']}", reinstall * too_old),
        models,
        Finding("test circuit", f"an RC decay is off by {error:.1g}", reinstall * bool(error > 1e-4)),
    ]
