"""What the kernel `settle` does between two steps: jumps, bounds, switches and resets."""

import math
from collections.abc import Mapping

from sympy import Expr, Symbol

from spicegen.expressions.derivatives import derivative
from spicegen.expressions.symbolic import TIME
from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.extended import Extended
from spicegen.ode.compiled.lowering import Lowering
from spicegen.ode.compiled.vector import Rows, Vector
from spicegen.ode.schedule import CLOSEST, SHRINKING


class Events:
    """`guards` are the system's, with constants taken out. The resets' rows begin at `first_reset`."""

    def __init__(
        self, system: Extended, guards: list[Expr], places: Mapping[Symbol, int], first_reset: int
    ) -> None:
        self.system, self.model, self.guards = system, system.model, guards
        self.places, self.first_reset = places, first_reset
        self.first_observed = len(system.rates) - len(system.observed)

    def emit(self, work: Rows) -> None:
        """Apply what is due at the lane's time, and set its HORIZON."""
        horizon = self._jump(work)
        self._clamp(work)
        is_deflected = bool(self.system.tangents and self.system.located)
        before, advances = self._approach(work) if is_deflected else ([], [])
        if self.model.resets:
            # A neighbouring orbit is taken back to its own crossing, reset there, and brought on again.
            self._deflect(work, [-rate for rate in before], advances)
            with work.repeat() as go_on_if:
                following = self._switch(work)
                go_on_if(self._reset(work, advances))
            before = [work.constant(0) for _ in before]
        else:
            following = self._switch(work)
        if is_deflected:
            lower = Lowering(work, self.places)
            changes = [lower(rate) - old for rate, old in zip(self.system.state_rates, before, strict=True)]
            self._deflect(work, changes, advances)
        horizon = horizon.at_most(following)
        work[at.HORIZON] = horizon.at_most(work[at.PAST_HORIZON]) if self.model.delays else horizon

    def _clamp(self, work: Rows) -> None:
        lower = Lowering(work, self.places)
        for state, (low, high) in self.model.bounds.items():
            place = self.places[Symbol(state)]
            if low is not None:
                work[place] = work[place].at_least(lower(low))
            if high is not None:
                work[place] = work[place].at_most(lower(high))

    def _assign(self, work: Rows, now: Vector, targets: Mapping[str, Expr], advances: list[Vector]) -> None:
        """Give states their new values, and the tangent vectors theirs, in the lanes that are due `now`."""
        lower, changes = Lowering(work, self.places), {}
        for state, typed in targets.items():
            target, row = self.system.readable(typed), self.model.states.index(state)
            changes[Symbol(state)] = lower(target)
            for k, vector in enumerate(self.system.tangents):
                moved = lower(self.system.along(target, vector))
                changes[vector[row]] = (
                    moved - lower(derivative(target, TIME)) * advances[k] if advances else moved
                )
        for symbol, value in changes.items():
            work[self.places[symbol]] = now.choose(value, work[self.places[symbol]])
        for k in map(self.model.states.index, targets):  # The new value may be gone within one step.
            work[at.row(k, at.SIZE)] = work[at.row(k, at.SIZE)].at_least(abs(work[at.row(k)]))
        work[at.JUMPED] = now.choose(1, work[at.JUMPED])

    def _jump(self, work: Rows) -> Vector:
        """Apply the jumps that have fallen due, and return the time of the next."""
        time, following = work[at.TIME], work.constant(math.inf)
        for formula, targets in self.model.jumps:
            due = Lowering(work, self.places)(formula).at_least(1e-15 * work[at.STOP])
            self._assign(work, (work[at.JUMPS_DONE] < due) & (due <= time), targets, [])
            following = (due > time).choose(following.at_most(due), following)
        work[at.JUMPS_DONE] = time
        return following

    def _reset(self, work: Rows, advances: list[Vector]) -> Vector:
        """Apply the first reset that is due, and return the lanes that had one. It may set off another."""
        lower, system = Lowering(work, self.places), self.system
        is_new, taken, firing = work[at.IS_NEW] > 0, work.constant(0), []
        for k, (reset, formula) in enumerate(zip(self.model.resets, system.armed, strict=True)):
            rows, guard = work.at(self.first_reset + k * at.RESET), lower(system.readable(reset.guard))
            is_armed = lower(formula)
            due = guard.equals(guard).choose(is_new.choose(0, rows[at.RESET_ARMED]) * (1 - is_armed), 0)
            now = due * (1 - taken)
            rows[at.RESET_ARMED], taken = is_armed + due - now, taken + now
            self._watch_intervals(work, rows, now > 0, is_new)
            firing.append(now > 0)
        for reset, now in zip(self.model.resets, firing, strict=True):
            self._assign(work, now, reset.states, advances)
        self._clamp(work)
        work[at.SPIKED], work[at.IS_NEW] = firing[0].choose(1, work[at.SPIKED]), 0
        return (taken > 0) & work[at.PILED_UP].equals(0)

    def _watch_intervals(self, work: Rows, rows: Rows, now: Vector, is_new: Vector) -> None:
        """Stop a lane whose resets pile up, by the rule of `spicegen.ode.schedule`."""
        time = work[at.TIME]
        last, previous, first = (
            is_new.choose(value, rows[row])
            for row, value in ((at.RESET_TIME, -math.inf), (at.RESET_INTERVAL, 0), (at.RESET_LONGEST, 0))
        )
        interval = time - last
        longest = (interval < previous).choose((first > 0).choose(first, interval), 0)
        piles_up = now & ((interval <= CLOSEST * time) | (interval < SHRINKING * longest))
        rows[at.RESET_TIME] = now.choose(time, last)
        rows[at.RESET_INTERVAL], rows[at.RESET_LONGEST] = (
            now.choose(interval, previous),
            now.choose(longest, first),
        )
        work[at.PILED_UP] = piles_up.choose(1, work[at.PILED_UP])
        work[at.REVIEW] = (piles_up & (work[at.REVIEW] < math.inf)).choose(0, work[at.REVIEW])
        for row in (at.STEP, at.IMPLICIT_STEP):  # The next interval may be as short.
            work[row] = now.choose(work[row].at_most(interval), work[row])

    def _switch(self, work: Rows) -> Vector:
        """Set the modes, and return the time of the next timed change."""
        system, following = self.system, work.constant(math.inf)
        if not system.modes:
            return following
        lower = Lowering(work, self.places)
        # Just past a timed change, so that rounding cannot leave its mode as it was.
        ahead = work[at.TIME] + work[at.TIME].at_least(1e-6 * work[at.STOP]) * 2.0**-48
        lower.values[TIME] = ahead
        for k, (symbol, formula) in enumerate(zip(system.modes, self.guards, strict=True)):
            guard = lower(formula)
            mode = guard.intrinsic("floor") if system.is_floor[k] else (guard > 0).choose(1, 0)
            work[self.places[symbol]] = lower.values[symbol] = mode
            if system.is_timed[k]:
                slope = lower(derivative(system.guards[k], TIME))
                if system.is_floor[k]:
                    wait = ((slope > 0).choose(mode + 1, mode) - guard) / slope
                else:
                    wait = ((slope < 0) ^ (guard > 0)).choose(math.inf, -guard / slope)
                following = following.at_most(ahead + abs(wait))
            else:
                work[at.row(self.first_observed + system.located.index(k), at.MODE)] = mode
        return following

    def _approach(self, work: Rows) -> tuple[list[Vector], list[Vector]]:
        """The rates before a switch, and how much earlier each neighbouring orbit reaches it."""
        system, lower = self.system, Lowering(work, self.places)
        advances = [work.constant(0) for _ in system.tangents]
        for number, k in enumerate(system.located, start=1):
            crossed, speed = work[at.CROSSED].equals(number), lower(system.rate_of(system.guards[k]))
            advances = [
                (crossed & (abs(speed) > 0)).choose(lower(system.along(system.guards[k], v)) / speed, advance)
                for v, advance in zip(system.tangents, advances, strict=True)
            ]
        work[at.CROSSED] = 0
        return [lower(rate) for rate in system.state_rates], advances

    def _deflect(self, work: Rows, changes: list[Vector], advances: list[Vector]) -> None:
        """Apply the saltation matrix for these `changes` in the rates. Without it the exponents are wrong."""
        for vector, advance in zip(self.system.tangents, advances, strict=False):
            for symbol, change in zip(vector, changes, strict=True):
                value = work[self.places[symbol]]
                work[self.places[symbol]] = (abs(advance) > 0).choose(value + change * advance, value)
