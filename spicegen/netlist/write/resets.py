"""A law's resets as behavioural sources, which any simulator can follow with its usual error control.

Each reset has a latch, which its signal sets, and a clock, which then charges in about `reset_time`. On the
clock's way the new values are sampled onto capacitors, and then written to the states. The latch is cleared
when the clock is done and the signal is short of its level again. Every current is continuous, and the latch
does not feed itself, since a long implicit step would then have a false solution in which it is set.
"""

from dataclasses import dataclass

import sympy
from sympy import Expr, Rational, Symbol

from spicegen.expressions.derivatives import derivative
from spicegen.expressions.rendering import to_text
from spicegen.expressions.resets import Reset, runaway_states
from spicegen.expressions.symbolic import TIME, Absolute, Maximum, Minimum, clamp, largest
from spicegen.netlist.text import comment
from spicegen.netlist.write.cards import LawCards

BIAS = 1.3
"""Volts added to each capacitor that a reset moves. No step could follow an empty one's sudden change."""
_LATCH_BIAS = 1e4  # A signal may jump, and the latch's path matters little.
_GAIN = 40  # Twenty time constants fit into the sampling, and into the writing.
_TRIGGER_WIDTH = Rational(1, 10**5)
_PRIORITY = 1000  # Of two resets that are due at once, the first stops the second before that has moved.
_SLEW_TIMES = 4  # A runaway state takes this many reset times to cross its range.
_STALL_WIDTH = Rational(1, 10**4)


def _share(value: Expr) -> Expr:
    return clamp(value, sympy.S.Zero, sympy.S.One)


def _ramp(node: Expr, begin: int, end: int) -> Expr:
    """Go from 0 to 1 as a node does from `begin` to `end`, in hundredths of a volt."""
    return _share((100 * node - begin) / (end - begin))


@dataclass(frozen=True)
class _Sequence:
    latch_node: str
    clock_node: str
    latch: Expr
    clock: Expr
    excess: Expr
    """The guard, as a share of its typical size."""

    @property
    def is_due(self) -> Expr:
        return _share(self.excess / _TRIGGER_WIDTH)

    @property
    def is_set(self) -> Expr:
        return _ramp(self.latch, 50, 60)

    @property
    def is_idle(self) -> Expr:
        return _ramp(self.clock, 5, 2)

    @property
    def is_done(self) -> Expr:
        return _ramp(self.clock, 82, 86)


class ResetWriter:
    """Adds to the cards of `writer`, whose states have their nodes already."""

    def __init__(self, writer: LawCards) -> None:
        self.writer, self.resets = writer, writer.law.resets
        self.duration, self.time_scale = Symbol(writer.reset_time or ""), Symbol(writer.time_scale or "")

    def limited(self, key: str, charging: Expr) -> Expr:
        """Limit a state that runs away to its level, in less time than a simulator can step."""
        for reset in self.resets:
            if key in runaway_states(self.writer.law.rates, reset):
                level = reset.guard.as_independent(Symbol(key), as_Add=True)[0]
                size = 1 + sum(Absolute(self._on_node(key, value)) for value in (level, reset.states[key]))
                fastest = size * self.time_scale / (_SLEW_TIMES * self.duration)
                stall = 1 - _share(self._excess(reset) / _STALL_WIDTH)
                return clamp(charging, -fastest, fastest) * stall
        return charging

    def write(self) -> None:
        writer, sequences = self.writer, []
        for number, reset in enumerate(self.resets, start=1):
            nodes = [writer.pool.claim(f"reset{number}_{part}") for part in ("latch", "clock")]
            latch, clock = (writer.probe(f"v({node})") for node in nodes)
            sequences.append(_Sequence(nodes[0], nodes[1], latch, clock, self._excess(reset)))
        for reset, sequence, blocked in zip(self.resets, sequences, self._queue(sequences), strict=True):
            writer.cards += comment(reset.describe(to_text))[:1]
            self._write_sequence(sequence, blocked)
            for key, value in reset.states.items():
                self._write_transfer(sequence, key, self._on_node(key, value))
        # The simulator does not check the error of its first step.
        node, corner = writer.pool.claim("first_step"), writer.value(self.duration / 100)
        writer.cards.append(f"V{writer.elements.claim(node)} {node} 0 PWL(0 0 {corner} 0)")

    def _on_node(self, key: str, value: Expr) -> Expr:
        return sympy.S(value).xreplace(self.writer.meanings) / self.writer.scale_of(key)

    def _excess(self, reset: Reset) -> Expr:
        writer = self.writer
        guard = reset.guard.xreplace(writer.meanings)
        # A state's node is of order 1 V. The terminals may have no more than millivolts and milliamperes.
        own = {f"v({node})" for node in writer.nodes.values()}
        sizes = {
            p: sympy.S.One if p.name in own else Rational(1, 1000) for p in writer.probes if guard.has(p)
        }
        sizes[TIME] = self.time_scale
        slopes = [Absolute(derivative(guard, probe)) * size for probe, size in sizes.items()]
        level = guard.as_independent(*sizes, as_Add=True)[0]
        return guard / (sympy.Add(Absolute(level), *slopes) + Rational(1, 10**30))

    def _queue(self, sequences: list[_Sequence]) -> list[Expr]:
        """Tell for each reset whether it must wait: for one under way, or for an earlier one that is due."""
        if len(sequences) == 1:
            return [sympy.S.Zero]
        busy = [each.is_set * (1 - each.is_done) for each in sequences]
        ahead, blocked = self._on_a_node("busy", sympy.Add(*busy)), []
        for each, own in zip(sequences, busy, strict=True):
            blocked.append(_share(ahead - own))
            if each is not sequences[-1]:
                ahead = self._on_a_node("ahead", ahead + each.is_idle * _share(_PRIORITY * each.is_due))
        return blocked

    def _on_a_node(self, name: str, count: Expr) -> Expr:
        """Scale it down, so that the rounding in a steep trigger cannot upset Newton's method."""
        return self.writer.node_for(name, count * _TRIGGER_WIDTH) / _TRIGGER_WIDTH

    def _write_sequence(self, own: _Sequence, blocked: Expr) -> None:
        """Both nodes start as after a reset, so that a signal which starts beyond its level waits."""
        setting = own.is_due * Maximum(own.is_idle * (1 - blocked), own.is_set)
        may_clear = largest(own.is_idle, own.is_done, _ramp(own.latch, 40, 30))
        clearing = _share(-own.excess / _TRIGGER_WIDTH) * may_clear
        rates = {
            own.latch_node: _GAIN * (setting * (1 - own.latch) - clearing * own.latch),
            own.clock_node: own.is_set * (1 - own.clock) - 4 * _ramp(own.latch, 10, 5) * own.clock,
        }
        for node, rate in rates.items():
            name = self.writer.integrator(
                node, self.time_scale, sympy.S.One, _LATCH_BIAS if node == own.latch_node else BIAS
            )
            self.writer.source(name, "0", node, "I", rate * self.time_scale / self.duration)

    def _write_transfer(self, own: _Sequence, key: str, value: Expr) -> None:
        writer, stem = self.writer, own.latch_node.removesuffix("_latch")
        if value.has(TIME, *writer.probes):
            node = writer.pool.claim(f"{stem}_{key}")
            held = writer.probe(f"v({node})")
            sampling = _GAIN * own.is_set * _ramp(own.clock, 48, 44) * (value - held)
            writer.source(
                writer.integrator(node, self.duration, sympy.S.Zero, BIAS), "0", node, "I", sampling
            )
            value = held
        node, gain = writer.nodes[key], _GAIN * self.time_scale / self.duration
        is_writing = own.is_set * Minimum(_ramp(own.clock, 49, 53), _ramp(own.clock, 80, 76))
        writing = gain * is_writing * (value - Symbol(f"v({node})"))
        writer.source(writer.elements.claim(f"{stem}_to_{key}"), "0", node, "I", writing)
