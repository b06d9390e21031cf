"""A device's law as a subcircuit of behavioural sources.

Each state is a capacitor on a node of its own, which is also a pin. The node holds the state divided by
its scale, and the capacitance equals the time scale, so that voltages and currents there are of order one.
"""

from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from spicegen.circuit.law import I, Law, V
from spicegen.expressions.delays import delayed_states
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.rendering import to_text
from spicegen.expressions.resets import timers
from spicegen.expressions.symbolic import Floor, Maximum, Minimum, Where, clamp
from spicegen.netlist.text import card, comment, number
from spicegen.netlist.write.cards import LawCards
from spicegen.netlist.write.dialects import Dialect
from spicegen.netlist.write.formulas import SpiceRenderer, faded
from spicegen.netlist.write.resets import BIAS, ResetWriter
from spicegen.netlist.write.transient import STOP_SHARE

PREFIX = "sg_"

OVERSHOOT = sympy.Rational(1, 100)
"""How far a node passes its bound, as a share of how far it would move while it is stopped."""
_CAPTURE = sympy.Rational(1, 10**10)
_RATE_PER_VOLT = 10**8  # Keeps the rounding in a rate below the tolerance of Newton's method.
_PORT_GAIN = 10**10

_TIMER_MARGIN = sympy.Rational(1, 10**7)  # Volts. Rounding must not start a timer that is at 0.


@dataclass(frozen=True)
class Subcircuit:
    """The text, and the names in it of the law's parameters and of those that we add."""

    name: str
    lines: tuple[str, ...]
    parameters: dict[str, str]
    starts: dict[str, str]
    scales: dict[str, str]
    time_scale: str | None
    reset_time: str | None


@lru_cache(maxsize=256)
def subcircuit_of(
    law: Law, dialect: Dialect, name: str, stop_share: float = STOP_SHARE, layer: float = 0.0
) -> Subcircuit:
    """Write a law. A state is stopped at its bound within `stop_share` of the time scale.

    `layer` is the relative width of its ramps, if a state slides along one.
    """
    return _Writer(law, dialect, stop_share, layer).subcircuit(name)


class _Writer(LawCards):
    def subcircuit(self, name: str) -> Subcircuit:
        self._write_cards()
        defaults = " ".join(f"{key}={number(value)}" for key, value in self._defaults().items())
        pins = " ".join((*self.terminals, *self.pins.values()))
        lines = [
            *self._header(),
            *card(f".subckt {name} {pins}" + (f" params: {defaults}" if defaults else "")),
        ]
        for value, symbol in self.constants.items():
            lines += card(f".param {symbol.name}={{{SpiceRenderer(self.dialect, {}, True)(value)}}}")
        lines += [line for text in self.cards for line in ([text] if text.startswith("*") else card(text))]
        lines.append(f".ends {name}")
        return Subcircuit(
            name, tuple(lines), self.parameters, self.starts, self.scales, self.time_scale, self.reset_time
        )

    def _defaults(self) -> dict[str, float]:
        values = {
            key: 1.0 if spec.default is None else spec.default for key, spec in self.law.parameters.items()
        }

        bench = self.law.bench
        typical = {
            "volt": bench.amplitude,
            "ampere": bench.amplitude / bench.resistance,
            "second": bench.time,
        }

        def by_default(formula: Expr) -> float:
            return evaluate(formula, typical | values)

        return (
            {self.parameters[key]: 1.0 if not self.terminals else value for key, value in values.items()}
            | {
                name: by_default(self.law.start.get(key, sympy.S.Zero)) * bool(self.terminals)
                for key, name in self.starts.items()
            }
            | {name: by_default(self.law.scales[key]) for key, name in self.scales.items()}
            | ({self.time_scale: bench.time} if self.time_scale else {})
            | ({self.reset_time: bench.time * STOP_SHARE} if self.reset_time else {})
        )

    def _header(self) -> list[str]:
        law = self.law
        lines = [line for text in law.description.splitlines() for line in comment(text)]
        lines += ["*", *comment("Pins:")]
        if self.terminals:
            lines += comment(
                f"{', '.join(self.terminals)}: the terminals; the current i enters at the first", "  "
            )
        for key, state in law.states.items():
            per = (
                f"per {self.scales[key]}"
                if key in self.scales and self.terminals
                else f"per {state.unit or 'unit'}"
            )
            lines += comment(f"{self.pins[key]}: {state.meaning or key}, at 1 V {per}; do not load it", "  ")
        for key, control in law.inputs.items():
            lines += comment(f"{self.nodes[key]}: input; {control.meaning}", "  ")
        lines += comment("Parameters:") if self.terminals else []
        for key, spec in law.parameters.items() if self.terminals else ():
            lines += comment(f"{self.parameters[key]} [{spec.unit or '1'}]: {spec.meaning or key}", "  ")
        if law.states:
            lines += comment(
                "NAME_start is a state at time 0, and NAME_scale its typical size, in SI units.", "  "
            )
            lines += comment(f"{self.time_scale} is the circuit's typical time, in seconds.", "  ")
        if law.resets:
            lines += comment(
                f"{self.reset_time} is how long a reset takes: a 400th of the longest step.", "  "
            )
        return lines

    def _write_cards(self) -> None:
        law = self.law
        self.meanings = {Symbol(key): Symbol(name) for key, name in self.parameters.items()}
        voltages = {key: self.probe(f"v({node})", f"{node} 0") for key, node in self.nodes.items()}
        scales = {key: self.scale_of(key) for key in self.nodes}
        states = {}
        for key in self.nodes:
            voltage = voltages[key] - _TIMER_MARGIN * int(key in timers(law.rates))
            limited = clamp(voltage * scales[key], *self._own(law.bounds.get(key, (None, None))))
            states[Symbol(key)] = clamp(limited, *self._own(law.guards.get(key, (None, None))))
        self.meanings |= states
        if self.terminals:
            self._write_terminals(*self.terminals)
        for delayed in delayed_states(law.formulas):
            self._write_delay(delayed)
        for key in law.states:
            self._write_state(key, voltages[key], scales[key])
        if law.resets:
            ResetWriter(self).write()

    def _write_delay(self, delayed: Expr) -> None:
        """Send a state's change down a matched line, which starts empty."""
        (state, delay), key = delayed.args, delayed.args[0].name
        start, scale = Symbol(self.starts[key]), self.scale_of(key)
        sent = self.node_for(f"{key}_sent", (self.meanings[state] - start) / scale)
        node, length = self.pool.claim(f"{key}_delayed"), self.value(delay.xreplace(self.meanings))
        name = self.elements.claim(node)
        self.cards += [f"T{name} {self.probes[sent]} {node} 0 Z0=1 TD={length}", f"R{name} {node} 0 1"]
        self.meanings[delayed] = start + scale * self.probe(f"v({node})", f"{node} 0")

    def _own(self, ends: tuple[Expr | None, Expr | None]) -> list[Expr | None]:
        return [None if end is None else end.xreplace(self.meanings) for end in ends]

    def _write_terminals(self, plus: str, minus: str) -> None:
        law = self.law
        self.meanings[V] = self.probe(f"v({plus},{minus})", f"{plus} {minus}")
        if law.current is not None:
            self.meanings[I] = law.current.xreplace(self.meanings)
            self.source("law", plus, minus, "I", self.meanings[I])
        elif law.voltage is not None and (charge := self._stored_charge()):
            # In parallel with another capacitor, its current is mostly rounding at very short steps. As the
            # current of a voltage source it would then never settle, so it is a node's voltage, scaled down.
            node = self.pool.claim("port")
            siemens = _PORT_GAIN * Symbol(self.scales[charge]) / Symbol(self.time_scale or "")
            self.meanings[I] = siemens * self.probe(f"v({node})", f"{node} 0")
            self.source("port", plus, minus, "I", self.meanings[I])
            self.source("law", "0", node, "I", self.meanings[V] - law.voltage.xreplace(self.meanings))
            self.cards.append(f"R{self.elements.claim(node)} {node} 0 1e12")
        elif law.voltage is not None:
            inner = self.pool.claim("inner")
            self.cards.append(f"Vsense {plus} {inner} 0")
            self.meanings[I] = self.probe("i(Vsense)", "Vsense")
            self.source("law", inner, minus, "V", law.voltage.xreplace(self.meanings))
        if law.shunt_capacitance is not None:
            capacitance = self.value(law.shunt_capacitance.xreplace(self.meanings))
            self.cards.append(
                f"C{self.elements.claim('shunt')} {plus} {minus} {capacitance} ic={{{self.starts['v']}}}"
            )

    def _stored_charge(self) -> str | None:
        """The state that is the charge, if the device is a capacitor."""
        charges = (key for key, state in self.law.states.items() if state.unit == "C" and key in self.scales)
        return None if self.law.voltage is None or self.law.voltage.has(I) else next(charges, None)

    def _write_state(self, key: str, voltage: Symbol, scale: Expr) -> None:
        node, time_scale = self.nodes[key], Symbol(self.time_scale or "")
        if self.terminals:
            self.cards += comment(f"d({key})/dt = {to_text(self.law.rates[key])}")[:1]
        is_reset = any(key in reset.states for reset in self.law.resets)
        name = self.integrator(node, time_scale, Symbol(self.starts[key]) / scale, BIAS * is_reset)
        if self.pins[key] != node:
            self.cards.append(f"E{name} {self.pins[key]} 0 {node} 0 {self.value(scale)}")
        charging = self.law.rates[key].xreplace(self.meanings) * time_scale / scale
        charging = ResetWriter(self).limited(key, charging)
        if self.law.threshold_width is not None and key not in timers(self.law.rates):
            charging = faded(charging, self.law.threshold_width.xreplace(self.meanings))
        if key in self.law.bounds:
            low, high = (None if end is None else end / scale for end in self._own(self.law.bounds[key]))
            charging = self._held(charging, voltage, low, high, name)
        # A jump on a node of its own would keep Newton's method from settling.
        is_continuous = key in self.law.bounds or not charging.has(Where, Floor)
        if self.terminals and is_continuous and self._linear(charging) is None:
            charging = self._by_way_of_a_voltage(charging, name)
        self.source(name, "0", node, "I", charging)

    def _by_way_of_a_voltage(self, current: Expr, name: str) -> Expr:
        """Feed a current through a node's voltage.

        From version 47, ngspice wants each behavioural current to settle within abstol. That suits the
        circuit's own currents, and can be far below the rounding in a state's.
        """
        return _RATE_PER_VOLT * self.node_for(f"{name}_feed", current / _RATE_PER_VOLT)

    def _held(self, charging: Expr, voltage: Symbol, low: Expr | None, high: Expr | None, name: str) -> Expr:
        """Return a current that stops the node at its bounds.

        While it is pushed, it settles slightly beyond them, so that the law, which sees the state clamped,
        gets the bound itself without an exponential tail.
        """
        node = self.pool.claim(f"{name}_rate")
        per_volt = 1 if self.law.threshold_width is None else _RATE_PER_VOLT
        self.source(self.elements.claim(node), node, "0", "V", charging / per_volt)
        held = free = self.probe(f"v({node})") * per_volt
        if high is not None:
            held = Minimum(held, (high - voltage) / self.stop_time + OVERSHOOT * free)
        if low is not None:
            # Gear's method rings about the bound, and what it leaves above a tiny one would stay there.
            pull = Where(voltage - low - _CAPTURE, 0, Where(free, 0, _CAPTURE / self.stop_time))
            held = Maximum(held - pull, (low - voltage) / self.stop_time + OVERSHOOT * free)
        return held
