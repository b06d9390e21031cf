"""Continuation of fixed points and limit cycles in one parameter."""

import math

from spicegen.analysis.branches import NotIsolatedError, follow_fixed_points
from spicegen.analysis.diagram import Bifurcation, BifurcationDiagram, Branch
from spicegen.analysis.equilibria import Region
from spicegen.analysis.signals import ModelLike, model_of
from spicegen.core.errors import InputError, warn

__all__ = ["Bifurcation", "BifurcationDiagram", "Branch", "bifurcations"]  # Stored pickles name them here.


def bifurcations(
    model: ModelLike,
    parameter: str,
    first: float | str,
    last: float | str,
    *,
    within: Region | None = None,
    time: float | None = None,
    cycles: bool = False,
    doublings: int = 3,
) -> BifurcationDiagram:
    """Follow fixed points and limit cycles through a range of a parameter, by arclength continuation.

    Branches of fixed points start from `fixed_points` at seven values. Branches of cycles start from Hopf
    points, from runs at the model's own value and 15 others, and from the period doublings and branch
    points of other cycles. A branch that none of these reaches is missed.

    Parameters
    ----------
    model : Model or System
        The equations, with their parameter values and initial conditions.
    parameter : str
        The parameter to vary.
    first, last : float or str
        The ends of its range, in the model's units.
    within : mapping of str to (low, high), optional
        The range to search for each state of a fixed point. By default 100 times its size, or one turn of
        an angle.
    time : float, optional
        The time at which to freeze a drive. Without it, a periodically driven model has cycles only.
    cycles : bool, default False
        Follow limit cycles too, with their Floquet multipliers.
    doublings : int, default 3
        How many period doublings in a row to follow. With 3, a cascade goes as far as period 8.

    Returns
    -------
    BifurcationDiagram

    Raises
    ------
    InputError
        If the parameter is unknown, the range is empty, or the fixed points are not isolated. For cycles,
        if the model has resets, delays, or a drive that is not periodic.

    Warns
    -----
    SpicegenWarning
        If a branch cannot be followed to its end, its multipliers cannot be trusted, or no cycle is found.

    Examples
    --------
    >>> m = spicegen.Model("m", equations={"x": "p - 1 - x^2"}, parameters={"p": 0}, start={"x": 1}, stop=1)
    >>> [(each.kind, round(each.value, 6)) for each in spicegen.analysis.bifurcations(m, "p", 0, 5).events]
    [('fold', 1.0)]
    """
    model = model_of(model)
    parameter = model.own_name(parameter)
    ends = sorted(model.with_values({parameter: end}).parameters[parameter] for end in (first, last))
    if not (ends[0] < ends[1] and math.isfinite(ends[1] - ends[0])):
        raise InputError(
            f"{parameter} goes from {ends[0]:g} to {ends[1]:g}. Give two different, finite values."
        )
    if not cycles:
        return BifurcationDiagram(parameter, *follow_fixed_points(model, parameter, ends, within, time))
    from spicegen.analysis.cycles.problem import Problem
    from spicegen.analysis.cycles.search import follow_cycles

    if not (isinstance(doublings, int) and 0 <= doublings <= 8):
        raise InputError(f"doublings is {doublings}. Give a whole number from 0 to 8.")
    problem = Problem(model, parameter, ends, time)
    branches, events = list[Branch](), list[Bifurcation]()
    if not problem.is_driven:
        try:
            branches, events = follow_fixed_points(model, parameter, ends, within, time)
        except NotIsolatedError as error:
            warn(f"{error} Only cycles are followed.")
    families, of_cycles = follow_cycles(problem, events, doublings)
    events = sorted(events + of_cycles, key=lambda event: event.value)
    return BifurcationDiagram(parameter, branches, events, families)
