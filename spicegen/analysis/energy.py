"""Where the energy sits on average, and the split of a vector field that makes a function its energy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

import sympy
from sympy import Expr

from spicegen.analysis.signals import ModelLike, model_of, samples, signal_name, time_mean
from spicegen.core.errors import InputError, unknown_name, warn
from spicegen.expressions.parsing import Formula, parse_expression, symbols_for
from spicegen.expressions.symbolic import TIME
from spicegen.ode.model import Model
from spicegen.signals.trajectory import Trajectory

_MAX_SEARCHED = 10


@dataclass(frozen=True)
class EnergyShares:
    """The mean energy in each part.

    Attributes
    ----------
    means : dict of str to float
        Means over time. A memristor's term is no stored energy, and its mean can be negative.
    """

    means: dict[str, float]

    @property
    def total(self) -> float:
        """The sum of the means."""
        return sum(self.means.values())

    @property
    def shares(self) -> dict[str, float]:
        """Each mean's magnitude over the sum of the magnitudes."""
        whole = sum(map(abs, self.means.values()))
        return {name: abs(mean) / whole if whole else 0.0 for name, mean in self.means.items()}


def energy_parts(model: Model) -> list[str]:
    """A model's energies; where one is the total of others, those others, so that none counts twice."""
    terms = {name: sympy.expand(energy) for name, energy in model.energies.items()}
    if len(terms) <= _MAX_SEARCHED:
        for size in range(len(terms) - 1, 1, -1):
            for names in combinations(terms, size):
                if sympy.Add(*(terms[name] for name in names)) in (terms[n] for n in terms if n not in names):
                    return list(names)
    return list(terms)


def energy_shares(run: Trajectory, parts: Iterable[str] | ModelLike) -> EnergyShares:
    """Average each part of the energy over a run.

    Parameters
    ----------
    run : Trajectory
        A run from either engine, or a capture.
    parts : iterable of str, Model or System
        Signals of the run, or a model, which stands for its energies without their total.

    Returns
    -------
    EnergyShares

    Raises
    ------
    InputError
        If there are no parts, or the run lacks one.
    """
    signal_name(run, None)
    if isinstance(parts, Iterable):
        names = [parts] if isinstance(parts, str) else list(parts)
    else:
        names = energy_parts(model_of(parts))
    if not names:
        raise InputError(
            "there are no energies to share out. Name the signals, or declare them in the model."
        )
    return EnergyShares({name: time_mean(run.time, samples(run, name)) for name in names})


@dataclass(frozen=True)
class HelmholtzSplit:
    """The rates as F = F_c + F_d, a conservative and a dissipative field.

    Attributes
    ----------
    energy : sympy.Expr
        The energy H.
    conservative, dissipative : dict of str to sympy.Expr
        F_c and F_d, by state.
    residual : sympy.Expr
        ∇H·F_c, simplified.
    power : sympy.Expr
        ∇H·F_d + ∂H/∂t, which is dH/dt when the split holds.
    """

    energy: Expr
    conservative: dict[str, Expr]
    dissipative: dict[str, Expr]
    residual: Expr
    power: Expr

    @property
    def holds(self) -> bool:
        """Whether the conservative part is proved to leave the energy unchanged, for all parameter values."""
        return bool(self.residual == 0)


def helmholtz_split(
    model: ModelLike, energy: Formula | None = None, conservative: Mapping[str, Formula] | None = None
) -> HelmholtzSplit:
    """Split the rates into a conservative and a dissipative field, and check that ∇H·F_c = 0.

    Parameters
    ----------
    model : Model or System
        The equations, with their parameter values and initial conditions.
    energy : str or sympy.Expr, optional
        The energy H. The default is the sum of the model's energies.
    conservative : mapping of str to formula, optional
        F_c by state, with 0 for those left out. The default is S∇H, where S is the antisymmetric part of the
        couplings at the origin. That split exists for every H, so it does not show that H is the physical
        energy.

    Returns
    -------
    HelmholtzSplit

    Raises
    ------
    InputError
        If there is no energy, a formula has an unknown name, or the model has a delay.

    Warns
    -----
    SpicegenWarning
        If the model has resets, since the split holds only between them.

    Examples
    --------
    >>> m = spicegen.Model("m", equations={"x": "v", "v": "-x - v"}, start={"x": 1, "v": 0}, stop=1)
    >>> split = spicegen.analysis.helmholtz_split(m, "(x^2 + v^2)/2")
    >>> split.holds, split.power
    (True, -v**2)
    """
    model = model_of(model)
    model.require_no_delays("the Helmholtz split")
    if model.resets:
        warn(f"{model.name}: the split holds between resets. It leaves out the energy that they add or take.")
    names = model.outputs | model.energies | symbols_for(model.parameters, model.states)
    if energy is None and not model.energies:
        raise InputError(f"{model.name} declares no energies. Give the energy as a formula.")
    total = (
        sympy.Add(*(model.energies[name] for name in energy_parts(model)))
        if energy is None
        else parse_expression(energy, names, "energy")
    )
    gradient = {str(state): total.diff(state) for state in model.state_symbols}
    field = dict.fromkeys(model.states, sympy.S.Zero)
    for state, formula in (_rotation(model, gradient) if conservative is None else conservative).items():
        if state not in field:
            raise unknown_name("state", state, model.states)
        field[state] = parse_expression(formula, names, f"conservative part of {state}")
    rest = {state: sympy.expand(rate - field[state]) for state, rate in model.equations.items()}
    residual = sympy.expand(sum(gradient[state] * field[state] for state in model.states))
    power = sum(gradient[state] * rest[state] for state in model.states) + total.diff(TIME)
    return HelmholtzSplit(total, field, rest, sympy.simplify(residual), power)


def _rotation(model: Model, gradient: Mapping[str, Expr]) -> dict[str, Expr]:
    origin = dict.fromkeys(model.state_symbols, sympy.S.Zero)

    def coupling(state: str, other: str) -> Expr:
        """How the rate of `state` follows ∂H/∂`other`."""
        symbol = sympy.Symbol(other)
        ratio = model.equations[state].diff(symbol).subs(origin) / gradient[other].diff(symbol).subs(origin)
        return sympy.S.Zero if ratio.has(sympy.nan, sympy.zoo, sympy.oo) else ratio

    field = dict.fromkeys(model.states, sympy.S.Zero)
    for first, second in combinations(model.states, 2):
        strength = sympy.simplify((coupling(first, second) - coupling(second, first)) / 2)
        field[first] += strength * gradient[second]
        field[second] -= strength * gradient[first]
    return {state: sympy.expand(rate) for state, rate in field.items()}
