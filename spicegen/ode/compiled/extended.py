"""A model with everything that is measured along a run added as further components.

One stepper then integrates them all, controls their error and interpolates them: tangent vectors,
integrals, the guards of switches, and watched signals. Guards and signals are also recomputed from the
states after each step, so they cannot drift.
"""

from collections.abc import Sequence

import sympy
from sympy import Expr, Symbol

from spicegen.expressions.derivatives import derivative
from spicegen.expressions.symbolic import TIME, Absolute, Where, domain_limits
from spicegen.ode.compiled.request import Request
from spicegen.ode.model import Model
from spicegen.ode.switching import Switched


class Extended:
    def __init__(self, model: Model, request: Request) -> None:
        self.model, self.states = model, list(model.state_symbols)
        size, integrals = len(self.states), len(request.integrands)
        watched = [signal for signal in request.signals if signal not in self.states]
        switched = Switched.of(model, [*request.integrands, *watched])
        # Names with a space cannot be a user's, and unlike dummies they sort alike in every process.
        self.modes = [Symbol(f"mode {k}") for k in range(len(switched.modes))]
        named = dict(zip(switched.modes, self.modes, strict=True))
        frozen = [expression.xreplace(named) for expression in switched.rates]
        self.armed = [formula.xreplace(named) for formula in switched.armed]
        self.pasts, self.readable = switched.pasts, switched.readable
        self.guards = [guard.xreplace(named) for guard in switched.guards]
        self.is_floor, self.is_timed = switched.is_floor, switched.is_timed
        self.has_jumps = not all(switched.is_kink)
        self.radii = switched.radii
        self.excess = None if switched.excess is None else switched.excess.xreplace(named)
        self.keeps_sign = switched.keeps_sign
        self.located = [k for k, timed in enumerate(self.is_timed) if not timed]
        """The guards whose crossings have to be searched for."""
        self.is_watched = bool(request.sampled or request.signals or self.located or self.pasts)

        self.state_rates = frozen[:size]
        self.tangents = [[Symbol(f"tangent {v} {k}") for k in range(size)] for v in range(request.vectors)]
        self.coupled = self.states + [part for vector in self.tangents for part in vector]
        """The components that rates depend on."""
        self.integrands = frozen[size : size + integrals]
        self.observed = [self.guards[k] for k in self.located] + frozen[size + integrals :]
        self._gradients: dict[Expr, list[Expr]] = {}
        self.rates = [
            *self.state_rates,
            *(self.along(rate, vector) for vector in self.tangents for rate in self.state_rates),
            *self.integrands,
            *(self._finite(self.rate_of(formula)) for formula in self.observed),
        ]
        self.first_signal = first_watched = len(self.rates) - len(watched)
        for k in range(-len(watched), 0):  # A signal that has no value must not stop the run.
            if domain_limits(signal := self.observed[k]) or signal.has(sympy.exp, sympy.sinh, sympy.cosh):
                self.observed[k] = _finite_or_zero(signal)
                self.rates[k] = _finite_or_zero(self.rates[k])
        self.signal_components = [
            self.states.index(signal) if signal in self.states else first_watched + watched.index(signal)
            for signal in request.signals
        ]
        self.read = range(len(self.rates))
        """The components whose course within a step is needed."""
        if not (request.sampled or self.located or self.pasts):
            self.read = range(
                min(self.signal_components, default=0), max(self.signal_components, default=-1) + 1
            )

    def gradient(self, expression: Expr) -> list[Expr]:
        if expression not in self._gradients:
            self._gradients[expression] = [derivative(expression, state) for state in self.states]
        return self._gradients[expression]

    def along(self, expression: Expr, direction: Sequence[Expr]) -> Expr:
        return sympy.Add(
            *(slope * part for slope, part in zip(self.gradient(expression), direction, strict=True))
        )

    def rate_of(self, expression: Expr) -> Expr:
        return self.along(expression, self.state_rates) + derivative(expression, TIME)

    def _finite(self, rate: Expr) -> Expr:
        """The rate of a guard such as 1 - sqrt(x) has no value while x rests at 0, but the run goes on."""
        bases = (power.base for power in rate.atoms(sympy.Pow) if not power.exp.is_nonnegative)
        is_singular = any(base.has(TIME, *self.states) for base in bases)
        return _finite_or_zero(rate) if is_singular else rate


def _finite_or_zero(value: Expr) -> Expr:
    return Where(1e300 - Absolute(value), value, 0)
