"""The kernels of one model, as LLVM IR: `prepare`, `settle`, `rates`, `attempt`, `interpolate` and `bound`.

Every kernel acts on all lanes. Calling `prepare` or `settle` again changes nothing in a lane that has not
moved, which is why a point's result does not depend on its neighbours.
"""

import math
from typing import Any

from llvmlite import ir

from spicegen.expressions.derivatives import derivative
from spicegen.expressions.symbolic import TIME
from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled import stepping, stiff, taylor
from spicegen.ode.compiled.elimination import Elimination, emit_operations
from spicegen.ode.compiled.events import Events
from spicegen.ode.compiled.extended import Extended
from spicegen.ode.compiled.lowering import Hoisting, Lowering
from spicegen.ode.compiled.request import Request
from spicegen.ode.compiled.tangents import emit_orthonormalise
from spicegen.ode.compiled.vector import Rows, function
from spicegen.ode.model import Model


def generate(model: Model, request: Request, order: int) -> tuple[str, dict[str, Any]]:
    """The IR, and the facts that its caller needs. `order` is that of the Taylor series, if one is used."""
    generator = _Generator(Extended(model, request), order)
    system = generator.system
    facts = {
        "components": len(system.rates),
        "floors": [system.is_floor[k] for k in system.located],
        "signal_components": system.signal_components,
        "first_signal": system.first_signal,
        "has_jumps": system.has_jumps,
        "can_hide_pulses": system.excess is not None,
        "keeps_sign": system.keeps_sign,
        "order": generator.order,
        "work_size": generator.work_size,
        "first_delay": generator.first_delay,
    }
    return str(generator.module()), facts


def generate_implicit(model: Model, request: Request) -> tuple[str, dict[str, Any]]:
    """Generate the kernel `implicit`, which needs a longer work area. Most runs never call for it."""
    return _Generator(Extended(model, request), 0).implicit_module()


class _Generator:
    def __init__(self, system: Extended, order: int) -> None:
        self.system, self.model = system, system.model
        parameters = self.model.parameter_symbols
        self.per_point = Hoisting("constant", parameters)
        rates = [self.per_point(rate) for rate in system.rates]
        self.guards = [self.per_point(guard) for guard in system.guards]
        self.excess = None if system.excess is None else self.per_point(system.excess)
        constants = [*parameters, *self.per_point.parts.values()]
        self.per_mode = Hoisting("switched", [*constants, *system.modes])
        self.rates = [self.per_mode(rate) for rate in rates]
        stored = [*constants, *system.modes, *self.per_mode.parts.values()]
        first = at.row(len(rates))
        self.places = {symbol: first + k * at.LANES for k, symbol in enumerate(stored)}
        self.places |= {symbol: at.row(k) for k, symbol in enumerate(system.coupled)} | {TIME: at.TIME}
        self.first_reset = first + len(stored) * at.LANES
        self.first_delay = self.first_reset + len(self.model.resets) * at.RESET
        self.places |= {place: self.first_delay + k * at.DELAY for k, place in enumerate(system.pasts)}
        self.work_size = self.first_delay + len(system.pasts) * at.DELAY
        is_plain = system.excess is None and not system.pasts
        self.order = order if is_plain and taylor.suits(self.rates, system.coupled, order) else 0
        self.first_observed = len(rates) - len(system.observed)

    def module(self) -> Any:
        module, system = ir.Module(), self.system
        coupled, components = len(system.coupled), len(system.rates)
        with function(module, "prepare") as (work,):
            self._store(work, self.per_point)
            for place, node in zip(system.pasts, self.model.delays, strict=True):
                work[self.places[place] + at.DELAY_LAG] = Lowering(work, self.places)(node.args[1])
        self._rates(module)
        with function(module, "settle") as (work,):
            stepping.emit_commit(work, components)
            Events(system, self.guards, self.places, self.first_reset).emit(work)
            self._store(work, self.per_mode)
            self._observe(work)
        with function(module, "attempt") as (work,):
            if self.order:
                with work.in_groups(4) as group:
                    lower = Lowering(group, self.places)
                    taylor.emit_attempt(lower, self.rates, system.coupled, self.order, system.read)
            else:
                stepping.emit_attempt(work, len(system.states), coupled, components)
        with function(module, "interpolate") as (work,):
            if self.order and system.read:
                taylor.emit_interpolate(work, system.read, self.order)
            elif not self.order:
                stepping.emit_interpolate(work, coupled, components)
        with function(module, "bound") as (work,):
            self._bound(work)
        with function(module, "orthonormalise") as (work,):
            emit_orthonormalise(work, len(system.states), len(system.tangents))
        return module

    def _rates(self, module: Any) -> None:
        with function(module, "rates", 3) as (work, source, target):
            lower = Lowering(work, self.places | {TIME: at.STAGE_TIME})
            lower.values |= {symbol: source[at.row(k)] for k, symbol in enumerate(self.system.coupled)}
            for k, rate in enumerate(self.rates):
                target[at.row(k)] = lower(rate)

    def implicit_module(self) -> tuple[str, dict[str, Any]]:
        module, system = ir.Module(), self.system
        columns = {symbol: k for k, symbol in enumerate(system.coupled)}
        slopes = {
            (row, column): derivative(rate, system.coupled[column])
            for row, rate in enumerate(self.rates)
            for column in sorted(columns[symbol] for symbol in rate.free_symbols if symbol in columns)
        }
        elimination = Elimination(len(self.rates), slopes, self.work_size)
        self._rates(module)
        for name, operations in (
            ("factorise", elimination.factorisation),
            ("substitute", elimination.substitution),
        ):
            with function(module, name) as (work,):
                emit_operations(work, operations)
        with function(module, "implicit") as (work,):
            lower, step = (
                Lowering(work, self.places),
                stiff.Step(work, elimination, len(system.states), len(self.rates)),
            )
            jacobian = {entry: lower(slope) for entry, slope in slopes.items()}
            step.emit(jacobian, [lower(derivative(rate, TIME)) for rate in self.rates], system.is_watched)
        operations_per_row = (len(elimination.factorisation) + 7 * len(elimination.substitution)) / len(
            self.rates
        )
        work_size = self.work_size + len(elimination.places) * at.LANES
        return str(module), {"work_size": work_size, "cost": 1.5 + operations_per_row / 200}

    def _bound(self, work: Rows) -> None:
        """Bound the steep functions over the last attempt. A state's first tangent covers a turn in it."""
        if self.excess is None:
            return
        lower, half, radii = Lowering(work, self.places), 0.5 * work[at.TRIED], self.system.radii
        lower.values |= {TIME: work[at.TIME] + half, radii[TIME]: half}
        for k, state in enumerate(self.system.states):
            first, last = work[at.row(k)], work[at.row(k, at.TRIAL)]
            beyond = first + half * work[at.row(k, at.SLOPES)]
            low, high = first.at_most(last).at_most(beyond), first.at_least(last).at_least(beyond)
            lower.values |= {state: 0.5 * (low + high), radii[state]: 0.5 * (high - low)}
        work[at.EXCESS] = lower(self.excess)

    def _store(self, work: Rows, hoisting: Hoisting) -> None:
        lower = Lowering(work, self.places)
        for part, symbol in hoisting.parts.items():
            work[self.places[symbol]] = lower(part)

    def _observe(self, work: Rows) -> None:
        """Recompute the guards and signals.

        They and the integrals must be resolved by each step, but are held to no more accuracy than the states
        that they are made from.
        """
        system, lower = self.system, Lowering(work, self.places)
        # Where one of them is singular or has a kink, it must not bring the run to a halt.
        least = (work[at.STEP] < 1e-8 * work[at.STOP]).choose(math.inf, 1e-100)
        for k, formula in enumerate([*system.integrands, *system.observed], start=len(system.coupled)):
            floor = work.constant(0)
            for state, slope in enumerate(system.gradient(formula)):
                if slope != 0:
                    size = abs(work[at.row(state)]) + work[at.row(state, at.FLOOR)]
                    floor = floor.at_least(4 * abs(lower(slope)) * size)
            if k < self.first_observed:
                floor = floor * work[at.STOP] * (1 / at.STEPS_AT_LEAST)
            else:
                work[at.row(k)] = lower(formula)
                # The sine of a phase that has grown large is still resolved, down to the phase's rounding.
                enough = (1e-6 * work[at.row(k, at.SIZE)]).at_least(1e-12 * floor) / work[at.TOLERANCE]
                floor = floor.at_most(enough)
            work[at.row(k, at.FLOOR)] = floor + work[at.row(k, at.SIZE)] + least
