"""The names, nodes and sources out of which a law's subcircuit is written."""

import sympy
from sympy import Expr, Symbol

from spicegen.circuit.law import Law
from spicegen.expressions.singularities import with_limits
from spicegen.expressions.symbolic import TIME, Maximum, Minimum, Where, clamp, exact
from spicegen.netlist.text import Names, number
from spicegen.netlist.write.dialects import Dialect
from spicegen.netlist.write.dialects.base import RESERVED
from spicegen.netlist.write.formulas import SpiceRenderer, fold_constants, without_overflow

_STIFF = 1e20  # Siemens.
_GATE_EDGE = sympy.Rational(1, 10**5)


class LawCards:
    """Collects `cards`. `meanings` gives what stands for each of the law's symbols."""

    def __init__(self, law: Law, dialect: Dialect, stop_share: float, layer: float) -> None:
        self.layer = layer
        self.ramps: dict[Expr, Expr] = {}
        self.law, self.dialect, self.stop_time = law, dialect, exact(stop_share)
        # Nodes and parameters share one pool, since ngspice confuses them on an X card.
        self.pool = Names(RESERVED)
        self.terminals = [self.pool.claim("plus"), self.pool.claim("minus")] if law.has_terminals else []
        self.parameters = {key: self.pool.claim(key) for key in law.parameters}
        self.nodes = {key: self.pool.claim(key) for key in (*law.states, *law.inputs)}
        self.pins = dict(self.nodes)
        if not law.has_terminals:  # A model's pins stay at a volt to the unit, whatever its nodes' scales.
            self.nodes |= {
                key: self.pool.claim(f"{key}_scaled") for key in law.states if law.scales[key] != 1
            }
        started = [*law.states, *([] if law.shunt_capacitance is None else ["v"])]
        self.starts = {key: self.pool.claim(f"{key}_start") for key in started}
        self.scales = {key: self.pool.claim(f"{key}_scale") for key in law.states if law.scales[key] != 1}
        timed = law.states or any(part.has(TIME) for part in law.formulas)
        self.time_scale = self.pool.claim("time_scale") if timed else None
        self.reset_time = self.pool.claim("reset_time") if law.resets else None
        self.text: dict[Expr, str] = {TIME: "time"}
        self.probes: dict[Expr, str] = {}
        """Symbols for what varies, with the controlling nodes of those that a G source can take."""
        self.render = SpiceRenderer(dialect, self.text)
        self.constants: dict[Expr, Symbol] = {}
        self.gates: dict[Expr, Expr] = {}
        self.cards: list[str] = []
        self.biases = {0.0: "0"}
        self.elements = Names()
        self.meanings: dict[Expr, Expr] = {}

    def probe(self, text: str, control: str = "") -> Symbol:
        symbol = Symbol(text)
        self.text[symbol], self.probes[symbol] = text, control
        return symbol

    def scale_of(self, key: str) -> Expr:
        return Symbol(self.scales[key]) if key in self.scales else sympy.S.One

    def integrator(self, node: str, capacitance: Expr, start: Expr, bias: float = 0.0) -> str:
        """Put a capacitor on a node, and return the name for its source.

        Its other end is `bias` volts below ground. The error control is relative to the charge, so that sets
        the least error that it will ask for.
        """
        name, initial = self.elements.claim(node), self.value(start)
        if bias not in self.biases:
            end = self.biases[bias] = self.pool.claim("bias")
            label = self.elements.claim(end)
            # A voltage source's current would be all rounding at short steps, and never settle.
            self.cards += [f"I{label} {end} 0 DC {number(bias * _STIFF)}", f"R{label} {end} 0 1"]
            self.cards += [f"G{label} {end} 0 {end} 0 {number(_STIFF)}", f".ic v({end})={number(-bias)}"]
        value, charged = self.value(capacitance), self.value(start + exact(bias))
        self.cards += [f"C{name} {node} {self.biases[bias]} {value} ic={charged}", f"R{name} {node} 0 1e12"]
        self.cards.append(f".ic v({node})={initial}")
        return name

    def node_for(self, name: str, voltage: Expr) -> Symbol:
        """Put a formula on a node of its own, and return that node's voltage."""
        node = self.pool.claim(name)
        self.source(self.elements.claim(node), node, "0", "V", voltage)
        return self.probe(f"v({node})", f"{node} 0")

    def source(self, name: str, plus: str, minus: str, kind: str, formula: Expr) -> None:
        formula = without_overflow(with_limits(formula, {TIME, *self.probes}))
        if self.layer:
            formula = formula.replace(Minimum, self._ramp)
        if self.terminals:  # A model's integrators get breakpoints instead.
            formula = formula.replace(Where, self._gated)
        self._emit(name, plus, minus, kind, formula)

    def _emit(self, name: str, plus: str, minus: str, kind: str, formula: Expr) -> None:
        if kind == "I" and (gains := self._linear(formula)) is not None:
            for count, (probe, gain) in enumerate(gains.items(), start=1):  # Native sources are much faster.
                letter = "F" if self.probes[probe] == "Vsense" else "G"
                label = self.elements.claim(f"{name}{count}")
                self.cards.append(f"{letter}{label} {plus} {minus} {self.probes[probe]} {self.value(gain)}")
        else:
            folded = fold_constants(formula, {TIME, *self.probes}, self._constant)
            self.cards.append(self.dialect.behavioural(name, plus, minus, kind, self.render(folded)))

    def _linear(self, formula: Expr) -> dict[Expr, Expr] | None:
        probes = [probe for probe in self.probes if formula.has(probe)]
        gains = {probe: formula.diff(probe) for probe in probes}
        if formula.has(TIME) or not all(
            self.probes[p] and not gain.has(*probes) for p, gain in gains.items()
        ):
            return None
        stepped = any(part.has(*probes) for part in formula.atoms(sympy.Function))
        return gains if not stepped and formula.xreplace(dict.fromkeys(probes, sympy.S.Zero)) == 0 else None

    def _gated(self, guard: Expr, above: Expr, otherwise: Expr) -> Expr:
        """A step in time inside a behavioural source sets no breakpoint, so a PWL source makes the step."""
        slope = guard.diff(TIME)
        if guard.has(*self.probes) or slope == 0 or slope.has(TIME) or guard.atoms(sympy.Function):
            return Where(guard, above, otherwise)
        when = sympy.cancel(-guard.xreplace({TIME: sympy.S.Zero}) / slope)
        if when not in self.gates:
            node = self.pool.claim("gate")
            edge = Symbol(self.time_scale or "") * _GATE_EDGE
            begin = Maximum(when, edge)
            end = Maximum(begin + edge, begin * (1 + sympy.Rational(1, 10**10)))
            pulse = f"PWL(0 0 {self.value(begin)} 0 {self.value(end)} 1)"
            label = self.elements.claim(node)
            self.cards += [f"V{label} {node} 0 {pulse}", f"R{label} {node} 0 1"]
            self.gates[when] = self.probe(f"v({node})")
        before, after = Where(slope, otherwise, above), Where(slope, above, otherwise)
        gate = self.gates[when]
        return Where(gate, gate * after, 0) + Where(1 - gate, (1 - gate) * before, 0)

    def _ramp(self, inner: Expr, top: Expr) -> Expr:
        """Put a clamp from 0 to 1 on a node that remembers it. Newton's method leaps over a steep one."""
        if not (isinstance(inner, Maximum) and inner.args[1] == 0 and top == 1):
            return Minimum(inner, top)
        if inner not in self.ramps:
            node = self.pool.claim("share")
            share = self.ramps[inner] = self.probe(f"v({node})")
            settled = clamp(share + exact(self.layer) * (inner.args[0] - share), sympy.S.Zero, top)
            self._emit(self.elements.claim(node), node, "0", "V", settled)
        return self.ramps[inner]

    def _constant(self, value: Expr) -> Symbol:
        if value not in self.constants:
            self.constants[value] = Symbol(
                self.pool.claim(f"const{len(self.constants) + 1}"), nonnegative=_is_square(value) or None
            )
        return self.constants[value]

    def value(self, value: Expr) -> str:
        if not value.free_symbols:
            return self.render(value)
        return f"{{{value.name if value.is_Symbol else self._constant(value).name}}}"


def _is_square(value: Expr) -> bool:
    return all(
        factor.is_positive or (factor.is_Pow and factor.exp.is_even) for factor in sympy.Mul.make_args(value)
    )
