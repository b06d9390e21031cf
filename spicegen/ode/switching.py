"""A model's switches and kinks as modes.

With the modes frozen the equations are smooth, so a solver can integrate up to the next change of mode, and
start afresh there.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import sympy
from sympy import Expr, Symbol

from spicegen.expressions.delays import with_history
from spicegen.expressions.derivatives import derivative
from spicegen.expressions.enclosures import step_excess
from spicegen.expressions.evaluation import Evaluator
from spicegen.expressions.symbolic import TIME, Absolute, Past, Removable, Where
from spicegen.expressions.tables import Position
from spicegen.ode.freezing import Freezing
from spicegen.ode.model import Model


class Switched:
    """The model's rates, then `others`, in terms of `modes`.

    A `Floor` has its value as its mode; any other switch has 1 or 0.
    """

    def __init__(self, model: Model, others: Sequence[Expr] = ()) -> None:
        states, parameters, freeze = model.state_symbols, model.parameter_symbols, Freezing(model)
        self.pasts = [Symbol(f"past {k}") for k in range(len(model.delays))]
        """Where the compiled solver keeps each delayed state."""
        readings = {
            node: Removable(node.args[1] ** 2, Past(TIME, place, 0), node.args[0])
            for node, place in zip(model.delays, self.pasts, strict=True)
        }
        self.readable = partial(with_history, history=model.history, readings=readings)
        self.rates = [freeze(self.readable(rate)) for rate in (*model.rates, *others)]
        self.armed = [freeze(Where(-self.readable(reset.guard), 1, 0)) for reset in model.resets]
        """For each reset, 1 while its signal is short of the level."""
        found = freeze.modes
        self.modes = list(found.values())
        self.guards = [guard for guard, _ in found]
        """Inner guards come first; an outer one may use their modes."""
        self.is_floor = [is_floor for _, is_floor in found]
        self.is_kink = [mode not in freeze.abrupt for mode in self.modes]
        self.is_timed = [
            guard.free_symbols.isdisjoint(states)
            and (isinstance(guard, Position) or not guard.diff(TIME).has(TIME))
            for guard in self.guards
        ]
        """Guards that are linear in time alone up to their next crossing, which is so known in advance."""
        # Names with a space cannot be a user's, and unlike dummies they sort alike in every process.
        self.radii = {symbol: Symbol(f"radius {k}") for k, symbol in enumerate([TIME, *states])}
        self._states = states
        self._arguments = [TIME], states, parameters, self.modes
        self.evaluate_rates = Evaluator(self.rates[: len(states)], *self._arguments)
        self.evaluate_guards = Evaluator(self.guards, *self._arguments)
        self.evaluate_armed = Evaluator(self.armed, *self._arguments)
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
    def of(model: Model, others: Sequence[Expr] = ()) -> "Switched":
        key = "switched", model.zero_parameters, *others
        if key not in model.cache:
            model.cache[key] = Switched(model, others)
        return model.cache[key]

    @cached_property
    def excess(self) -> Expr | None:
        """Exceeds 1 for a step that could hide a pulse in a rate or a guard; None if none can."""
        return step_excess([*self.rates, *self.guards], self.radii)

    @cached_property
    def evaluate_excess(self) -> Evaluator | None:
        """Takes the radii of time and the states last."""
        return (
            None
            if self.excess is None
            else Evaluator([self.excess], *self._arguments, [*self.radii.values()])
        )

    @cached_property
    def evaluate_jacobian(self) -> Evaluator:
        """Row by row, flattened."""
        entries = [
            derivative(rate, state) for rate in self.rates[: len(self._states)] for state in self._states
        ]
        return Evaluator(entries, *self._arguments)

    @cached_property
    def evaluate_angles(self) -> Evaluator | None:
        """The arguments of the sines and cosines in the guards, if there are any."""
        angles = {wave.args[0] for guard in self.guards for wave in guard.atoms(sympy.sin, sympy.cos)}
        return Evaluator(list(angles), *self._arguments) if angles else None

    @cached_property
    def keeps_sign(self) -> list[bool]:
        """States whose rate vanishes with them. However small they get, their relative error matters."""
        return [
            rate != 0 and rate.xreplace({state: sympy.S.Zero}) == 0 and not _has_root_of(rate, state)
            for rate, state in zip(self.rates, self._states, strict=False)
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


def _has_root_of(rate: Expr, state: Symbol) -> bool:
    """Whether the rate vanishes as a root does, which lets the state reach zero."""
    roots = (power.base for power in rate.atoms(sympy.Pow) if power.exp.is_Number and 0 < power.exp < 1)
    return any(base.xreplace({state: sympy.S.Zero}) == 0 for base in roots)
