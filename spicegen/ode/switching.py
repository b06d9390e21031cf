"""A model's discontinuities as modes. With the modes frozen the equations are smooth, so a solver can
integrate up to the next change of mode, and start afresh there."""

import math
from collections.abc import Sequence
from functools import cache, cached_property

import sympy
from sympy import Expr, Symbol

from spicegen.core.evaluation import Evaluator
from spicegen.core.symbolic import TIME, Absolute, Floor, Maximum, Minimum, Where, is_never_negative
from spicegen.ode.model import Model


class Switched:
    """`rates` in terms of `modes`. A `Where` has mode 1 or 0; a `Floor` has its value as its mode."""

    def __init__(
        self,
        rates: Sequence[Expr],
        states: Sequence[Symbol],
        parameters: Sequence[Symbol],
        releases: bool = False,
    ) -> None:
        found: dict[tuple[Expr, bool], Symbol] = {}

        @cache
        def freeze(node: Expr) -> Expr:
            if not node.args:
                return node
            parts = [freeze(part) for part in node.args]
            if releases and isinstance(node, Maximum | Minimum) and node.args[1] == 0:
                # A state leaves its bound at an event too, or a step across that kink would lift it early.
                pushing = parts[0] if isinstance(node, Maximum) else -parts[0]
                return Where(found.setdefault((pushing, False), sympy.Dummy()), parts[0], 0)
            if not isinstance(node, Where | Floor):
                return node if parts == list(node.args) else node.func(*parts)
            mode = found.setdefault((parts[0], isinstance(node, Floor)), sympy.Dummy())
            if isinstance(node, Floor):
                return mode
            return Where(mode, *(_continued(branch, Where(*parts), states) for branch in parts[1:]))

        self.rates = [freeze(rate) for rate in rates]
        self.modes = list(found.values())
        self.guards = [guard for guard, _ in found]
        """Inner guards come first; an outer one may use their modes."""
        self.is_floor = [is_floor for _, is_floor in found]
        self.is_timed = [
            guard.free_symbols.isdisjoint(states) and not guard.diff(TIME).has(TIME) for guard in self.guards
        ]
        """Guards that are linear in time alone, whose crossings are known in advance."""
        self._states = states
        self._arguments = [TIME], states, parameters, self.modes
        self.evaluate_rates = Evaluator(self.rates, *self._arguments)
        self.evaluate_guards = Evaluator(self.guards, *self._arguments)
        sizes = [sympy.Add(*map(Absolute, sympy.Add.make_args(guard))) for guard in self.guards]
        self.evaluate_rounding = Evaluator([size / 2**48 for size in sizes], *self._arguments)
        """How far past zero each guard must be for the crossing to be more than rounding."""
        self.evaluate_slopes = Evaluator(
            [
                g.diff(TIME) if timed else sympy.S.Zero
                for g, timed in zip(self.guards, self.is_timed, strict=True)
            ],
            *self._arguments,
        )

    @staticmethod
    def of(model: Model) -> "Switched":
        key = "switched", model.zero_parameters
        if key not in model.cache:
            model.cache[key] = Switched(
                model.rates, model.state_symbols, model.parameter_symbols, releases=True
            )
        return model.cache[key]

    @cached_property
    def evaluate_jacobian(self) -> Evaluator:
        """Row by row, flattened."""
        zero = sympy.S.Zero
        entries = [f.diff(s) if s in f.free_symbols else zero for f in self.rates for s in self._states]
        return Evaluator(entries, *self._arguments)

    @cached_property
    def keeps_sign(self) -> list[bool]:
        """States whose rate vanishes with them. However small they get, their relative error matters."""
        return [
            rate != 0 and rate.xreplace({state: sympy.S.Zero}) == 0
            for rate, state in zip(self.rates, self._states, strict=True)
        ]

    def modes_from(self, guards: Sequence[float]) -> list[float]:
        return [
            float(math.floor(guard) if is_floor and math.isfinite(guard) else guard > 0)
            for guard, is_floor in zip(guards, self.is_floor, strict=True)
        ]

    def modes_at(
        self, time: float, ahead: float, state: Sequence[float], parameters: Sequence[float]
    ) -> list[float]:
        """Timed guards are read a moment `ahead`, so that rounding cannot leave them as they were."""
        modes = [0.0] * len(self.modes)
        for _ in self.modes:  # Each pass settles one more level of nesting.
            now, soon = (self.evaluate_guards([when], state, parameters, modes) for when in (time, ahead))
            guards = [
                later if timed else guard
                for guard, later, timed in zip(now, soon, self.is_timed, strict=True)
            ]
            previous, modes = modes, self.modes_from(guards)
            if modes == previous:
                break
        return modes

    def next_timed_change(
        self, time: float, state: Sequence[float], parameters: Sequence[float], modes: Sequence[float]
    ) -> float:
        arguments = [time], state, parameters, modes
        guards, slopes = self.evaluate_guards(*arguments), self.evaluate_slopes(*arguments)
        waits = [math.inf]
        for guard, slope, mode, is_floor in zip(guards, slopes, modes, self.is_floor, strict=True):
            if slope and (is_floor or (slope < 0) == bool(mode)):
                level = mode + (slope > 0) if is_floor else 0.0
                waits.append((level - guard) / slope)
        return time + min(wait for wait in waits if not math.isnan(wait))


def _continued(branch: Expr, switch: Expr, states: Sequence[Symbol]) -> Expr:
    """A solver tries states past a threshold before it has found it. A branch that has no value there, as in
    where(x > 0, sqrt(x), 0), gives way to the switch itself."""
    if not isinstance(switch, Where):
        return branch
    watched = switch.args[0].free_symbols & {*states, TIME}
    limited = [part.args[0] for part in branch.atoms(sympy.log)]
    limited += [1 - part.args[0] ** 2 for part in branch.atoms(sympy.asin, sympy.acos)]
    limited += [power.base for power in branch.atoms(sympy.Pow) if not power.exp.is_integer]
    if all(watched.isdisjoint(part.free_symbols) or is_never_negative(part) for part in limited):
        return branch
    return Where(Absolute(branch) + 1, branch, switch)  # The guard fails only for nan.
