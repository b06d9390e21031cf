"""Resets: when a signal crosses a level, states take new values."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, Protocol

import sympy
from sympy import Expr, Symbol

from spicegen.core.errors import InputError, require_mapping, shorten, unknown_name
from spicegen.expressions.parsing import Formula
from spicegen.expressions.symbolic import Where

DIRECTIONS = ("up", "down", "both")


@dataclass(frozen=True)
class Reset:
    """New values for some states when a signal crosses a level, as in an integrate-and-fire neuron.

    Parameters
    ----------
    signal, level : formula
        What crosses, and what it crosses. A signal that starts on or beyond the level has not crossed it.
    states : mapping of str to formula
        The new value of each state that changes. All are computed from the values just before.
    direction : {"up", "down", "both"}, default "up"
        Which crossings count.
    refractory : formula, default 0
        For this long afterward, the reset cannot happen again, and each state that it set to a constant
        is held. The time that is left is a further state, ``refractory``.

    Examples
    --------
    >>> neuron = spicegen.Model(
    ...     "lif", equations={"v": "2 - v"}, start={"v": 0}, stop=3, resets=spicegen.Reset("v", 1, {"v": 0})
    ... )
    >>> spicegen.run(neuron, engine="ode").spike_times.round(3)
    array([0.693, 1.386, 2.079, 2.773])
    """

    signal: Formula
    level: Formula
    states: Mapping[str, Formula]
    _: KW_ONLY
    direction: Literal["up", "down", "both"] = "up"
    refractory: Formula = 0

    @property
    def guard(self) -> Expr:
        """Of a parsed reset: the formula that rises through zero when it happens."""
        excess = sympy.sympify(self.signal, strict=True) - self.level
        return excess if self.direction == "up" else -excess

    @property
    def formulas(self) -> list[Expr]:
        """Of a parsed reset: its guard, then its new values."""
        return [self.guard, *self.states.values()]

    def describe(
        self, render: Callable[[Expr], str], words: Callable[[str], str] = " {} ".format, arrow: str = "="
    ) -> str:
        """Put a parsed reset in one line."""
        way = "rises to" if self.direction == "up" else "falls to"
        changes = (f"{render(Symbol(name))} {arrow} {render(value)}" for name, value in self.states.items())
        event = words("when") + render(self.signal) + words(way) + render(self.level)
        return f"{event.strip()}: {', '.join(changes)}"

    def xreplace(self, meanings: Mapping[Expr, Expr]) -> "Reset":
        """Substitute in a parsed reset. A state that becomes another symbol is renamed."""
        signal, level, *values = sympy.Tuple(self.signal, self.level, *self.states.values()).xreplace(
            meanings
        )
        names = (getattr(meanings.get(Symbol(name)), "name", name) for name in self.states)
        return replace(self, signal=signal, level=level, states=dict(zip(names, values, strict=True)))


class Reader(Protocol):
    def __call__(self, what: str, formula: Formula, like: str | None) -> Expr:
        """Parse a formula. A value with a unit is converted to that of the signal `like`, or of time."""


def parse_resets(
    resets: Reset | Sequence[Reset], read: Reader, states: Collection[str], owner: str
) -> list[Reset]:
    """Parse each formula. A reset in both directions becomes two."""
    parsed, listed = [], [resets] if isinstance(resets, Reset) else resets
    if not isinstance(listed, list | tuple) or not all(isinstance(reset, Reset) for reset in listed):
        raise InputError(f'{owner}: resets takes a list like [Reset("v", 30, {{"v": -65}})].')
    for number, reset in enumerate(listed, start=1):
        what = "reset" if len(listed) == 1 else f"reset {number}"
        if reset.direction not in DIRECTIONS:
            raise InputError(f"{owner}, {what}: {unknown_name('direction', reset.direction, DIRECTIONS)}")
        if not require_mapping(f"{owner}, {what}, states", reset.states):
            raise InputError(f"{owner}, {what}: it sets no state. Give the new value of at least one.")
        for name in reset.states:
            if name not in states:
                raise InputError(f"{owner}, {what}: {unknown_name('state', name, states)}")
        like = str(reset.signal)
        own = Reset(
            read(f"{what}, signal", reset.signal, like),
            read(f"{what}, level", reset.level, like),
            {name: read(f"{what} of {shorten(name)}", value, name) for name, value in reset.states.items()},
            refractory=read(f"{what}, refractory time", reset.refractory, None),
        )
        if (wait := sympy.sympify(own.refractory, strict=True)).is_negative:
            raise InputError(f"{owner}, {what}: the refractory time is {float(wait):g}. Give 0 or more.")
        if reset.direction == "both" and wait != 0:
            raise InputError(f"{owner}, {what}: a refractory time needs one direction. Give up or down.")
        parsed += [replace(own, direction=way) for way in ("up", "down") if reset.direction in (way, "both")]
    return parsed


def with_timers(
    rates: Mapping[str, Expr], resets: Sequence[Reset], parameters: Collection[str], taken: Iterable[str]
) -> tuple[dict[str, Expr], tuple[Reset, ...]]:
    """Turn each refractory time into a state that counts it down, so that no solver need know of it."""
    rates, names, plain = dict(rates), {*rates, *parameters, *taken}, []
    constants = set(map(Symbol, parameters))
    for reset in resets:
        if reset.refractory != 0:
            name = next(n for k in range(1, len(names) + 2) if (n := _timer_name(k)) not in names)
            names.add(name)
            timer, states = Symbol(name), dict(reset.states)
            held = {key for key, value in states.items() if sympy.Tuple(value).free_symbols <= constants}
            rates |= {key: Where(timer, 0, rates[key]) for key in held} | {name: Where(timer, -1, 0)}
            reset = replace(reset, states=states | {name: reset.refractory})
            if len(resets) > 1 or not reset.guard.free_symbols - constants <= set(map(Symbol, held)):
                reset = Reset(Where(timer, -1, reset.guard), sympy.S.Zero, reset.states)
        plain.append(replace(reset, refractory=0))
    return rates, tuple(plain)


def _timer_name(number: int) -> str:
    return "refractory" if number == 1 else f"refractory_{number}"


def timers(rates: Mapping[str, Expr]) -> tuple[str, ...]:
    """Name the states that only count down a refractory time. They are no degrees of freedom."""
    return tuple(
        name for name, rate in rates.items() if isinstance(rate, Where) and rate.args == (Symbol(name), -1, 0)
    )


def runaway_states(rates: Mapping[str, Expr], reset: Reset) -> list[str]:
    """Name the states that the reset catches as they blow up exponentially, as in the AdEx neuron."""
    return [
        name
        for name in reset.states
        if reset.guard.has(state := Symbol(name))
        and any(term.has(state) for term in rates[name].atoms(sympy.exp, sympy.sinh))
    ]
