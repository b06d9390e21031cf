"""State equations for any branches: also controlled sources, and nonlinear laws at nodes that store nothing.

The unknowns are the voltages of a spanning tree and the currents of the other branches, so that Kirchhoff's
laws hold by construction, and each branch's law is one equation. A store whose equation finds no unknown
lies in a capacitor loop or an inductor cut. Its state follows from the others, and its rate from theirs.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from spicegen.circuit.elimination import Matching, UnsolvableError, solve
from spicegen.circuit.parts import GROUND, Branch, Value, node_voltage
from spicegen.circuit.rules import Groups
from spicegen.core.errors import CircuitError
from spicegen.expressions.derivatives import derivative
from spicegen.expressions.implicit import Root
from spicegen.expressions.resets import Reset
from spicegen.expressions.symbolic import TIME, exact, held

_ZERO = sympy.S.Zero


class NoEquationsError(CircuitError):
    """A circuit that ngspice may well run, but that has no state equations."""


@dataclass(frozen=True)
class StateEquations:
    """Every expression is in SI units, in terms of time and the states, which are the keys of `rates`."""

    rates: dict[Symbol, Expr]
    start: dict[Symbol, Value]
    """Also for the dependent states, such as the second of two parallel capacitors."""
    bounds: dict[Symbol, tuple[Expr | None, Expr | None]]
    signals: dict[Symbol, Expr]
    """Each part's voltage v_NAME and current i_NAME, and each state, dependent or not."""
    nodes: dict[str, Expr]
    energies: dict[str, Expr]
    """What each part stores, by its name."""
    resets: tuple[Reset, ...] = ()


@dataclass(frozen=True)
class Derived:
    equations: StateEquations
    impulses: dict[Symbol, dict[Symbol, Expr]]
    """For each state, how far it moves when a dependent state jumps by one unit."""
    owners: dict[Symbol, Branch]

    def consistent_start(self) -> dict[Symbol, Expr]:
        """Return the states just after time 0, when loops and cuts have shared their charge and flux."""
        equations = self.equations
        start = {state: exact(value) for state, value in equations.start.items()}
        jumps = {s: Symbol(f"jump {s}") for row in self.impulses.values() for s in row}
        before = start | {TIME: _ZERO}
        moved = {
            state: start[state] + sympy.Add(*(gain.xreplace(before) * jumps[s] for s, gain in row.items()))
            for state, row in self.impulses.items()
        }
        after = before | moved
        try:
            sizes = solve({j: equations.signals[s].xreplace(after) - start[s] - j for s, j in jumps.items()})
        except UnsolvableError:
            raise refusal(
                self.owners[next(iter(jumps))], "its initial condition has no single value"
            ) from None
        return {state: after[state].xreplace(sizes) for state in equations.rates}


def refusal(branch: Branch, cause: str) -> NoEquationsError:
    return NoEquationsError(f"{branch.origin or branch.name}: {cause}.")


def derive(branches: Sequence[Branch]) -> Derived:
    """Derive the state equations, or raise `NoEquationsError` with the part to blame."""
    derivation = _Derivation(branches)
    try:
        return derivation.result()
    except UnsolvableError as error:
        first, *others = {b.name: b for b in map(derivation.owners.__getitem__, error.keys)}.values()
        partners = ", ".join(other.name for other in others[:5])
        if error.is_singular:
            cause = f"its voltage and current do not follow uniquely{' beside ' + partners if others else ''}"
        else:
            cause = f"with {partners} it makes too many nonlinear laws that depend on one another at once"
        raise refusal(first, f"{cause}. Add a stray capacitor across it, or a resistor in series") from None


def _stored(branch: Branch) -> Symbol | None:
    """Return the state through which the branch sets its voltage or current, if it is a store."""
    law, drive = (branch.voltage, branch.i) if branch.voltage is not None else (branch.current, branch.v)
    if law is None or law.has(drive):
        return None
    return next((state for state, rate in branch.rates.items() if law.has(state) and rate.has(drive)), None)


def _tree_rank(branch: Branch) -> int:
    """Nonlinear conductors precede resistors, so that Newton's method starts with no voltage across them."""
    if branch.voltage is not None:
        return 3 if branch.voltage.has(branch.i) else 1 if _stored(branch) else 0
    assert branch.current is not None
    own = branch.current.free_symbols & {branch.v, node_voltage(branch.plus), node_voltage(branch.minus)}
    if own:
        return 2 if any(call.has(*own) for call in branch.current.atoms(sympy.Function)) else 3
    return 4 if _stored(branch) else 5


class _Derivation:
    def __init__(self, branches: Sequence[Branch]) -> None:
        self.branches = branches
        self.rates = {state: rate for branch in branches for state, rate in branch.rates.items()}
        self.bounds = {state: ends for branch in branches for state, ends in branch.bounds.items()}
        self.owners = {state: branch for branch in branches for state in branch.rates}
        wired = [branch for branch in branches if branch.voltage is not None or branch.current is not None]
        # Those at ground first, which keeps the tree shallow and the sums short.
        wired.sort(key=lambda branch: (_tree_rank(branch), GROUND not in (branch.plus, branch.minus)))
        names = {*self.rates, *(symbol for branch in wired for symbol in (branch.v, branch.i))}
        own = sum(len({*branch.rates} - {branch.v, branch.i}) for branch in branches) + 2 * len(wired)
        if len(names) < own:
            raise CircuitError("two parts' signals would have the same name. Rename one of the parts.")
        self.unknowns = {branch.name: Symbol(f"unknown {branch.name}") for branch in wired}
        self.owners |= {self.unknowns[branch.name]: branch for branch in wired}
        groups = Groups()
        self.in_tree = {branch.name for branch in wired if groups.join(branch.plus, branch.minus)}
        self.wired, self.potentials = wired, self._potentials(wired)
        self.flows = self._kirchhoff(wired)
        """Each branch's voltage and current, in the unknowns."""

    def _potentials(self, wired: list[Branch]) -> dict[str, Expr]:
        neighbours = defaultdict(list)
        for branch in wired:
            if branch.name in self.in_tree:
                neighbours[branch.minus].append((branch.plus, self.unknowns[branch.name]))
                neighbours[branch.plus].append((branch.minus, -self.unknowns[branch.name]))
        potentials, queue = {GROUND: _ZERO}, deque([GROUND])
        while queue:
            node = queue.popleft()
            for other, rise in neighbours[node]:
                if other not in potentials:
                    potentials[other] = potentials[node] + rise
                    queue.append(other)
        for branch in wired:
            if branch.plus not in potentials:
                raise refusal(branch, f"node {branch.plus} has no path to ground. Add a resistor")
        return potentials

    def _kirchhoff(self, wired: list[Branch]) -> dict[Symbol, Expr]:
        flows: dict[Expr, Expr] = {}
        cuts: dict[Expr, list[Expr]] = defaultdict(list)
        for branch in sorted(wired, key=lambda branch: branch.name in self.in_tree):
            own = self.unknowns[branch.name]
            if branch.name in self.in_tree:
                flows |= {branch.v: own, branch.i: sympy.Add(*cuts[own])}
                continue
            flows |= {branch.v: self.potentials[branch.plus] - self.potentials[branch.minus], branch.i: own}
            for voltage, sign in flows[branch.v].as_coefficients_dict().items():
                cuts[voltage].append(-sign * own)
        return flows

    def result(self) -> Derived:
        known = {symbol: flow for symbol, flow in self.flows.items() if symbol not in self.rates}
        known |= {node_voltage(node): value for node, value in self.potentials.items() if node != GROUND}
        residuals, matching, dependent = self._matched(known)
        solved = matching.solve(residuals, {TIME, *self.rates})
        known = {symbol: value.xreplace(solved) for symbol, value in known.items()}
        known |= {state: solved[state] for state in dependent}
        for state in dependent:
            if (
                (store := self.owners[state]).voltage != state
                and store.current != state
                and known[state].has(Root)
            ):
                cure = "resistor in series with" if store.current is None else "capacitor across"
                raise refusal(
                    store,
                    f"its {state} has no single value. Add a small stray {cure} {store.name}",
                )
        self._refuse_tied_resets({state: known[state] for state in dependent})
        rates = {state: rate.xreplace(known) for state, rate in self.rates.items() if state not in dependent}
        by_rate = {rate: state for state, rate in dependent.items()}
        impulses = {
            state: {by_rate[symbol]: derivative(rate, symbol) for symbol in sorted(held, key=str)}
            for state, rate in rates.items()
            if (held := [symbol for symbol in rate.free_symbols if symbol in by_rate])
        }
        for state in {s for row in impulses.values() for s in row}:
            self._refuse_impulses(state, matching)
        found = solve(
            {rate: self._slope(s, known[s], rates, by_rate) - rate for s, rate in dependent.items()}
        )
        if found:
            known, rates = ({k: v.xreplace(found) for k, v in each.items()} for each in (known, rates))
        equations = StateEquations(
            rates=rates,
            start={state: value for branch in self.branches for state, value in branch.start.items()},
            bounds={state: ends for state, ends in self.bounds.items() if state in rates},
            signals={state: state for state in rates}
            | {symbol: known[symbol] for symbol in (*dependent, *self.flows) if symbol in known},
            nodes={node: known[node_voltage(node)] for node in self.potentials if node != GROUND},
            energies={b.name: b.energy.xreplace(known) for b in self.branches if b.energy is not None},
            resets=tuple(reset.xreplace(known) for branch in self.branches for reset in branch.resets),
        )
        return Derived(equations, impulses, self.owners)

    def _matched(
        self, known: dict[Symbol, Expr]
    ) -> tuple[dict[Symbol, Expr], Matching, dict[Symbol, Symbol]]:
        """State the laws, and find the dependent states, each with a symbol for its rate."""
        residuals, matching, dependent = {}, Matching(), {}
        unknowns = set(self.unknowns.values())
        stores = {branch.name: _stored(branch) for branch in self.wired}

        def order(branch: Branch) -> tuple[bool, bool]:
            is_misplaced = (branch.name in self.in_tree) != (branch.voltage is not None)
            return stores[branch.name] is not None, is_misplaced

        def add(key: Symbol, residual: Expr) -> bool:
            residuals[key] = residual
            return matching.add(key, [symbol for symbol in residual.free_symbols if symbol in unknowns])

        for branch in sorted(self.wired, key=order):
            own, law = (
                (branch.v, branch.voltage) if branch.voltage is not None else (branch.i, branch.current)
            )
            assert law is not None
            self._check_names(branch, (law, *branch.rates.values()), known)
            key = self.unknowns[branch.name]
            if add(key, self.flows[own] - law.xreplace(known)):
                continue
            if (state := stores[branch.name]) is None:
                raise UnsolvableError([key, *sorted(matching.upstream(key), key=str)])
            dependent[state] = Symbol(f"rate {state}")
            self.owners[dependent[state]] = branch
        if dependent:
            unknowns |= dependent.keys()
            laws = residuals | {s: self.rates[s].xreplace(known) - rate for s, rate in dependent.items()}
            matching = Matching()
            for key, residual in laws.items():
                if not add(key, residual):
                    raise UnsolvableError([key])
        return residuals, matching, dependent

    def _check_names(self, branch: Branch, laws: Iterable[Expr], known: dict[Symbol, Expr]) -> None:
        for symbol in (symbol for law in laws for symbol in law.free_symbols):
            if symbol.name.endswith(")") and symbol not in known:
                raise refusal(branch, f"{symbol} is not connected to anything. Correct its name")

    def _refuse_tied_resets(self, dependent: dict[Symbol, Expr]) -> None:
        tied = {symbol.name for state, value in dependent.items() for symbol in (state, *value.free_symbols)}
        for branch in self.branches:
            if names := tied & {name for reset in branch.resets for name in reset.states}:
                cause = f"its reset of {min(names)} would drive an infinite impulse through another part"
                raise refusal(branch, f"{cause}. Add a resistor between them, or make them one")

    def _refuse_impulses(self, state: Symbol, matching: Matching) -> None:
        for key in sorted(matching.upstream(self.unknowns[self.owners[state].name]), key=str):
            if self.owners[key].steps:
                cause = f"its ideal step would drive an infinite impulse through {self.owners[state].name}"
                raise refusal(self.owners[key], f"{cause}. Give it a rise time, or add a resistor")

    def _slope(
        self, state: Symbol, value: Expr, rates: dict[Symbol, Expr], by_rate: dict[Symbol, Symbol]
    ) -> Expr:
        """Differentiate a dependent state along the solution."""
        if any(symbol in by_rate for symbol in value.free_symbols):
            raise refusal(self.owners[state], "it takes a derivative of a derivative. Add a resistor")
        return derivative(value, TIME) + sympy.Add(
            *(
                derivative(value, s) * held(rates[s], s, *self.bounds.get(s, (None, None)))
                for s in value.free_symbols
                if s in rates
            )
        )
