"""Verifies a typed netlist's run: against its equations where they are quick to have, or else a finer run."""

import time
from dataclasses import replace

from spicegen.core.errors import InputError, warn
from spicegen.netlist.read import tree
from spicegen.netlist.read.expressions import to_text
from spicegen.netlist.read.reader import NetlistFile
from spicegen.netlist.read.scope import Scope, used_scopes
from spicegen.signals.pieces import Selection
from spicegen.signals.trajectory import Trajectory
from spicegen.verification.convergence import converged_run
from spicegen.verification.netlist_runs import NetlistRuns

_MOST_PARTS, _MOST_STATES = 120, 24  # Compiling larger equations would cost more than a second run.
_LONGEST_FORMULAS = 5000  # Characters, in all.
_MOST_TERMS = 1000  # In the derived equations, where one formula may stand in for a node many times.


def verified_typed_run(
    netlist: NetlistFile, runs: NetlistRuns, selection: Selection, verify: bool
) -> Trajectory:
    """Run a netlist in ngspice, and warn if it agrees neither with its equations nor with a finer run."""
    disagreement = None
    if verify and _is_small_and_plain(netlist):
        # These import SymPy, which a netlist of transistors is spared.
        from spicegen.expressions.arithmetic import term_count
        from spicegen.systems.netlists import system_of_netlist
        from spicegen.verification.netlist_equations import compared_run

        try:
            system = system_of_netlist(netlist, varied=True)
        except InputError:
            system = None
        if (
            system
            and len(system.model.states) <= _MOST_STATES
            and term_count(*system.model.equations.values()) < _MOST_TERMS
        ):
            run, disagreement = compared_run(system, selection, runs.deadline - time.monotonic())
            if run:
                return run
    label = str(netlist.path)
    run = converged_run(label, runs.simulate, selection, verify=verify, least_current=runs.least_current)
    if disagreement and run.info["verification"]["passed"]:
        warn(f"{label}: {disagreement.warning_message}")
        return replace(run, info={**run.info, **disagreement.as_info()})
    return run


def _formula_text(netlist: NetlistFile) -> int:
    sources = (each for each in tree.descendants(netlist.plain) if isinstance(each, tree.Behavioural))
    return sum(len(to_text(source.formula)) for source in sources)


def _is_small_and_plain(netlist: NetlistFile) -> bool:
    parts: dict[Scope, int] = {}
    if len(netlist.plain) > 20 * _MOST_PARTS or _formula_text(netlist) > _LONGEST_FORMULAS:
        return False
    for scope in used_scopes(top := Scope(netlist.plain)):
        if any(isinstance(each, tree.Device) and each.name[0] != "d" for each in scope.others):
            return False
        parts[scope] = len(scope.elements) + sum(parts[scope.called(each)] for each in scope.instances)
    return parts[top] <= _MOST_PARTS
