"""A device's law as a Verilog-A module, with the pins and parameters of its subcircuit.

Each state is the charge on a node, over its scale. A simulator may start every node at zero, as with uic,
and a module cannot set initial conditions. So one node is always driven to 1 V, and while it still reads
zero, each state has its initial condition added. An operating point before a transient holds them there too.
"""

import math
import textwrap
from typing import ClassVar

import sympy
from sympy import Expr, Symbol

from spicegen.circuit.law import I, Law, V
from spicegen.circuit.parts import Parameter
from spicegen.core.errors import InputError
from spicegen.expressions.singularities import with_limits
from spicegen.expressions.symbolic import TIME, clamp, exact
from spicegen.netlist.text import Names, comment, number
from spicegen.netlist.write.dialects.base import RESERVED, Dialect
from spicegen.netlist.write.formulas import SpiceRenderer, faded
from spicegen.netlist.write.subcircuit import OVERSHOOT
from spicegen.netlist.write.transient import STOP_SHARE

VERILOG_A = "verilog-a"

_KEYWORDS = """
    above abstol access absdelay ac_stim aliasparam always analog analysis assign automatic begin branch buf
    bufif0 bufif1 case casex casez cell cmos config connect connectmodule connectrules continuous cross
    ddt_nature deassign default defparam design disable discipline discrete domain driver_update edge else
    endcase endconfig endconnectrules enddiscipline endfunction endgenerate endmodule endnature endparamset
    endprimitive endspecify endtable endtask event exclude final_step flicker_noise flow for force forever
    fork from function generate genvar ground highz0 highz1 idt_nature idtmod ifnone incdir inf initial
    initial_step inout input instance integer join laplace_nd laplace_np laplace_zd laplace_zp large
    last_crossing liblist library limexp localparam macromodule medium merged module nand nature negedge
    net_resolution nmos noise_table nor noshowcancelled notif0 notif1 output parameter paramset pmos posedge
    potential primitive pull0 pull1 pulldown pullup rcmos real realtime reg release repeat resolveto rnmos
    rpmos rtran rtranif0 rtranif1 scalared showcancelled signed slew small specify specparam split string
    strong0 strong1 supply0 supply1 task timer tran tranif0 tranif1 transition tri tri0 tri1 triand trior
    trireg units unsigned use uwire vectored wait wand weak0 weak1 while white_noise wire wor wreal xnor
    zi_nd zi_np zi_zd zi_zp electrical voltage current magnetic thermal kinematic kinematic_v rotational
    rotational_omega logic ddiscrete
    """.split()  # noqa: SIM905


class _VerilogA(Dialect):
    name, title = VERILOG_A, "Verilog-A"
    functions: ClassVar = {"log": "ln"}

    def choice(self, guard: str, above: str, otherwise: str) -> str:
        return f"({guard} > 0.0 ? {above} : {otherwise}{'.0' * otherwise.isdigit()})"


def _real(value: float) -> str:
    """Write a number with a point or an exponent, since 1/2 is 0 in Verilog-A."""
    text = number(value)
    return text if "." in text or "e" in text else f"{text}.0"


class _Renderer(SpiceRenderer):
    def number(self, value: Expr) -> str:
        return _real(float(value))


def module_of(law: Law, name: str) -> str:
    """Write the text of a .va file."""
    return _Writer(law).module(name)


def _remarks(text: str, indent: str = "") -> list[str]:
    return [f"//{line[1:]}".replace("`", "'") for line in comment(text, indent)]


def _statement(text: str, depth: int = 2) -> list[str]:
    indent = "    " * depth
    return textwrap.wrap(
        text,
        108,
        initial_indent=indent,
        subsequent_indent=indent + "    ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _range(spec: Parameter) -> str:
    if not spec.valid_range:
        return ""
    low = "(-inf" if spec.at_least is None else f"[{_real(spec.at_least)}"
    low = low if spec.above is None else f"({_real(spec.above)}"
    return f" from {low}:{'inf)' if spec.at_most in (None, math.inf) else f'{_real(spec.at_most or 0)}]'}"


class _Writer:
    def __init__(self, law: Law) -> None:
        if law.resets:
            raise InputError(
                f"{law.name} has a reset, which is not offered in Verilog-A. Use its subcircuit."
            )
        self.law, self.pool = law, Names([*RESERVED, *_KEYWORDS])
        claim = self.pool.claim
        self.plus, self.minus = claim("plus"), claim("minus")
        self.parameters = {key: claim(key) for key in law.parameters}
        self.pins = {key: claim(key) for key in (*law.states, *law.inputs)}
        self.starts, self.scales, self.nodes = (
            {key: claim(f"{key}_{role}") for key in law.states} for role in ("start", "scale", "node")
        )
        self.time_scale, self.port, self.rate = claim("time_scale"), claim("terminals"), claim("charging")
        self.begun, self.unset = claim("begun"), claim("unset")
        self.variables = {key: claim(f"{key}_now") for key in ("v", "i", *law.states)}
        texts = self.parameters | {key: f"V({self.pins[key]})" for key in law.inputs} | self.variables
        self.names: dict[Expr, str] = {TIME: "$abstime"} | {Symbol(key): text for key, text in texts.items()}
        self.render = _Renderer(_VerilogA(), self.names, in_parameters=True)
        self.varying = {TIME, V, I, *map(Symbol, self.pins)}

    def module(self, name: str) -> str:
        law, pins = self.law, ", ".join((self.plus, self.minus, *self.pins.values()))
        lines = [line for text in law.description.splitlines() for line in _remarks(text)]
        lines += ["//", "// Pins:"]
        lines += _remarks(
            f"{self.plus}, {self.minus}: the terminals; the current i enters at the first", "  "
        )
        for key, state in law.states.items():
            lines += _remarks(
                f"{self.pins[key]}: output; {state.meaning or key}, at 1 V per {self.scales[key]}", "  "
            )
        for key, control in law.inputs.items():
            lines += _remarks(f"{self.pins[key]}: input; {control.meaning}", "  ")
        lines += ["", '`include "disciplines.vams"', "", f"module {name}({pins});", f"    inout {pins};"]
        lines += _statement(
            f"electrical {', '.join((pins, *self.nodes.values(), *[self.begun] * bool(law.states)))};", 1
        )
        lines += [f"    branch ({self.plus}, {self.minus}) {self.port};", "", *self._parameters(), ""]
        variables = (*self.variables.values(), *[self.rate, self.unset] * bool(law.states))
        lines += _statement(f"real {', '.join(variables)};", 1)
        lines += ["", "    analog begin", *(line for text in self._behaviour() for line in _statement(text))]
        return "\n".join([*lines, "    end", "endmodule", ""])

    def _parameters(self) -> list[str]:
        law, bench = self.law, self.law.bench
        typical = {
            "volt": bench.amplitude,
            "ampere": bench.amplitude / bench.resistance,
            "second": bench.time,
        }
        sizes = {Symbol(key): exact(value) for key, value in typical.items() if key not in law.parameters}
        declared = [
            (
                self.parameters[key],
                _real(1.0 if spec.default is None else spec.default) + _range(spec),
                spec.unit,
                spec.meaning,
            )
            for key, spec in law.parameters.items()
        ]
        for key, state in law.states.items():
            scale = self.render(law.scales[key].xreplace(sizes))
            declared.append((self.starts[key], self.render(law.start[key]), state.unit, f"{key} at time 0"))
            declared.append((self.scales[key], scale, state.unit, f"the typical size of {key}"))
        if law.states:
            declared.append(
                (self.time_scale, f"{_real(bench.time)} from (0.0:inf)", "s", "the circuit's typical time")
            )
        return [
            f"    parameter real {name} = {value};  {_remarks(f'[{unit or 1}] {meaning}')[0]}"
            for name, value, unit, meaning in declared
        ]

    def _formula(self, formula: Expr) -> str:
        return self.render(with_limits(formula, self.varying))

    def _behaviour(self) -> list[str]:
        law, now = self.law, self.variables
        lines = [f"{now['v']} = V({self.plus}, {self.minus});"]
        lines += [f"V({self.begun}) <+ 1.0;", f"{self.unset} = 1.0 - V({self.begun});"] * bool(law.states)
        for key in law.states:
            free = self._free(key)
            limited = clamp(
                clamp(free, *law.bounds.get(key, (None, None))), *law.guards.get(key, (None, None))
            )
            lines.append(f"{now[key]} = {self.render(limited)};")
        if law.current is not None:
            lines += [f"{now['i']} = {self._formula(law.current)};", f"I({self.port}) <+ {now['i']};"]
        elif law.voltage is not None:
            lines += [f"{now['i']} = I({self.port});", f"V({self.port}) <+ {self._formula(law.voltage)};"]
        if law.shunt_capacitance is not None:
            charge = self.render(law.shunt_capacitance * V)
            lines.append(f"I({self.plus}, {self.minus}) <+ ddt({charge});")
        return lines + [line for key in law.states for line in self._state(key)]

    def _free(self, key: str) -> Expr:
        """Return a symbol for the state as its node holds it, before any limit."""
        text = f"({self.scales[key]}*V({self.nodes[key]}) + {self.starts[key]}*{self.unset})"
        self.names[Symbol(text)] = text
        return Symbol(text)

    def _state(self, key: str) -> list[str]:
        law, node, scale, rate = self.law, self.nodes[key], self.scales[key], self.rate
        formula = (
            law.rates[key] if law.threshold_width is None else faded(law.rates[key], law.threshold_width)
        )
        lines = [f"{rate} = {self.time_scale}/{scale}*({self._formula(formula)});"]
        low, high = law.bounds.get(key, (None, None))
        for function, end in (("min", high), ("max", low)):
            if end is not None:  # As in the subcircuit, a state that is pushed settles just beyond its bound.
                gap = self.render(sympy.Add(end, -self._free(key)))
                stop = f"({gap})/({_real(STOP_SHARE)}*{scale}) + {_real(float(OVERSHOOT))}*{rate}"
                lines.append(f"{rate} = {function}({rate}, {stop});")
        start = f"{self.starts[key]}/{scale}"
        return [
            *lines,
            f"I({node}) <+ ddt({self.time_scale}*(V({node}) + {start}*{self.unset})) + 1e-12*V({node});",
            f'if (analysis("tran") && $abstime <= 0.0) I({node}) <+ V({node}) - {start};',
            f"else I({node}) <+ -{rate};",
            f"V({self.pins[key]}) <+ V({node});",
        ]
