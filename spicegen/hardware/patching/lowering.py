"""Turns expressions into the nodes of a patch. A term that no circuit here can realise is refused by name."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np
import sympy
from sympy import Expr, Symbol

from spicegen.core.errors import shorten
from spicegen.core.types import Array
from spicegen.expressions.evaluation import Evaluator, evaluate
from spicegen.expressions.rendering import to_text
from spicegen.expressions.symbolic import (
    SMOOTH,
    TIME,
    Absolute,
    Floor,
    Gaussian,
    Maximum,
    Minimum,
    Where,
    from_sympy,
)
from spicegen.hardware import drives
from spicegen.hardware.errors import UnbuildableError
from spicegen.hardware.patching import curves, fits
from spicegen.hardware.patching.patch import Linear, Node, Patch
from spicegen.hardware.rounding import coarse_down

_TANH_RANGE = 0.3, 70.0
"""Peaks of an argument that suit a transconductance amplifier's input."""
_EXP_RANGE = 0.5, 100.0
_OUT_OF_REACH = 3
_CANCELLING = 5
_WIDEST_DIVISOR = 30


def quoted(expression: Expr) -> str:
    decimals = {n: sympy.Float(float(f"{float(n):.5g}")) for n in expression.atoms(sympy.Rational) if n.q > 1}
    return shorten(to_text(expression.xreplace(decimals)), 90)


def turning_part(argument: Expr) -> tuple[Expr, float, float]:
    """Split an argument into (angle, sign, shift), so that related sines share one angle."""
    shift, angle = argument.as_independent(*argument.free_symbols, as_Add=True)
    sign = -1 if angle.could_extract_minus_sign() else 1
    return sign * angle, sign, evaluate(shift, {})


class Lowering:
    """Lowers expressions to sums of nodes. The angles in `turning` get an oscillator."""

    def __init__(self, patch: Patch, rates: Mapping[Symbol, Expr], run: Mapping[Symbol, Array]) -> None:
        self.patch, self.rates, self.run = patch, rates, run
        self.turning: list[Expr] = []
        self.known: dict[Expr, Linear] = {}
        self.oscillators: dict[Expr, tuple[Node, Node]] = {}
        self._may_shape = True

    def __call__(self, expression: Expr) -> Linear:
        if expression not in self.known:
            self.known[expression] = self._lower_or_shape(expression)
        return self.known[expression]

    def _lower_or_shape(self, expression: Expr) -> Linear:
        """Lower an expression. Failing that, shape the largest part around the fault that has one state.

        Shaping only the steep function itself would leave its error to be magnified by the rest.
        """
        if not self._may_shape:
            return self._lower(expression)
        if self._is_curve(expression):
            [state] = expression.free_symbols
            function, term = fits.as_function(expression, state), quoted(expression)
            if found := self._unshaped(expression) or curves.shaped(self.patch, function, self(state), term):
                return found
        elif expression.is_Mul and (found := self._unshaped(expression)):
            return found
        for state in sorted(expression.free_symbols, key=str) if expression.is_Mul else ():
            curve = sympy.Mul(*(factor for factor in expression.args if factor.free_symbols == {state}))
            rest = expression / curve
            if rest.free_symbols and self._is_curve(curve) and not self._unshaped(curve):
                return self.patch.multiply(self(curve), self(rest), quoted(expression))
        return self._lower(expression)

    def _unshaped(self, expression: Expr) -> Linear | None:
        notes, self._may_shape = len(self.patch.notes), False
        try:
            return self(expression)
        except UnbuildableError:
            del self.patch.notes[notes:]
            return None
        finally:
            self._may_shape = True

    def _is_curve(self, expression: Expr) -> bool:
        """Whether it is a continuous function of one state that has a voltage."""
        symbols = expression.free_symbols
        return len(symbols) == 1 and symbols <= self.known.keys() and not expression.has(Floor, Where)

    def along(self, expression: Expr) -> Array:
        evaluator = Evaluator([expression], [TIME], list(self.run))
        [values] = evaluator.on_arrays([self.patch.time], list(self.run.values()))
        return values * np.ones_like(self.patch.time)

    def _lower(self, expression: Expr) -> Linear:
        if not expression.free_symbols:
            return Linear.of(evaluate(expression, {}))
        if expression.is_Add:
            # Pulses and the like share one generator; each sine has its own.
            timed = [term for term in expression.args if term.free_symbols == {TIME}]
            shaped = [term for term in timed if not _is_sine(term.as_independent(TIME)[1])]
            total = self._drive(sympy.Add(*shaped)) if len(shaped) > 1 else sum(map(self, shaped), Linear())
            return sum((self(term) for term in expression.args if term not in shaped), total)
        constant, varying = expression.as_independent(*expression.free_symbols, as_Add=False)
        if constant != 1:
            return self(varying) * evaluate(constant, {})
        if expression.free_symbols == {TIME}:
            return self._drive(expression)
        if expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
            return self._product(expression)
        term = quoted(expression)
        if isinstance(expression, Where):
            return self._choice(expression, term)
        if isinstance(expression, Absolute):
            inner = self(expression.args[0])
            return self._rectified(inner, term) * 2.0 - inner
        if isinstance(expression, Maximum | Minimum):
            first, second = map(self, expression.args)
            excess = self._rectified(first - second, term)
            return second + excess if isinstance(expression, Maximum) else first - excess
        is_wave = isinstance(expression, sympy.sin | sympy.cos)
        if is_wave and turning_part(expression.args[0])[0] in self.turning:
            angle, sign, shift = turning_part(expression.args[0])
            shift += math.pi / 2 * isinstance(expression, sympy.cos)
            sine, cosine = map(Linear.of, self.oscillator(angle))
            return sine * round(sign * math.cos(shift), 14) + cosine * round(math.sin(shift), 14)
        return self._function(expression, term)

    def _rectified(self, total: Linear, term: str) -> Linear:
        if not total.varying.terms:
            return Linear.of(max(total.constant, 0.0))
        return self.patch.rectify(total, term)

    def _choice(self, choice: Expr, term: str) -> Linear:
        guard, above, otherwise = choice.args
        # A sign() asks the same guard twice, and a real signal is never exactly zero.
        if isinstance(otherwise, Where) and otherwise.args[0] == -guard:
            otherwise = otherwise.args[1]
        excess = self(guard)
        # A threshold far beyond the swing of its signals can never be reached.
        reach = sum(abs(weight) * (n.peak if n else 1.0) for (n, _), weight in excess.varying.terms.items())
        if abs(excess.constant) >= _OUT_OF_REACH * reach:
            return self(above if excess.constant > 0 else otherwise)
        gate, direct = self.patch.compare(excess, term)
        on, off = (self(above), self(otherwise)) if direct else (self(otherwise), self(above))
        if any(0 < _CANCELLING * abs(on.terms.get(key, 0.0)) < abs(size) for key, size in off.terms.items()):
            # Taking nearly all of a term away again would leave mostly its tolerance.
            other = self.patch.comparator("k", Linear.of(0.5) - Linear({(None, gate): 1.0}), term)
            return self.patch.gated(other, off, term) + self.patch.gated(gate, on, term)
        return off + self.patch.gated(gate, on - off, term)

    def _product(self, expression: Expr) -> Linear:
        term = quoted(expression)
        factors = list(sympy.Mul.make_args(expression))
        for factor in factors:  # A switch is cheaper than a multiplier, and more exact.
            base, exponent = factor.as_base_exp()
            if isinstance(base, Where) and _is_stepped(base) and exponent == -1 and all(_arms(base)):
                return self._choice(_distributed(_inverted(base), expression / factor), term)
            if isinstance(factor, Where) and factor.free_symbols != {TIME} and _is_stepped(factor):
                return self(_distributed(factor, expression / factor))
        timed = sympy.Mul(*(factor for factor in factors if factor.free_symbols == {TIME}))
        above = [self(timed)] if timed != 1 else []
        below: list[Linear] = []
        for factor in factors:
            base, exponent = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            if factor.free_symbols != {TIME}:
                raised, count = self(base), abs(int(exponent))
                if exponent < 0 and 1 < _spread(raised) <= _WIDEST_DIVISOR < _spread(raised) ** count:
                    # The power would be too wide a divisor, so the reciprocal is raised to it.
                    raised, exponent = self.patch.divide(Linear.of(1.0), raised, quoted(1 / base)), count
                (above if exponent > 0 else below).append(self.patch.power(raised, count, term))
        top, bottom = self._multiplied(above, term), self._multiplied(below, term)
        if not bottom.varying.terms or not top.terms:
            return top * (1 / (bottom.constant or 1.0))
        low, high = sorted((float(bottom.values.min()), float(bottom.values.max())), key=abs)
        if _spread(bottom) > _WIDEST_DIVISOR:
            raise UnbuildableError(
                f"{term} divides by a value that runs from {low:.3g} to {high:.3g}. A divider needs one that "
                f"keeps its sign and varies less than {_WIDEST_DIVISOR}-fold. Choose values that keep it "
                "from zero, or rewrite the term"
            )
        return self.patch.divide(top, bottom, term)

    def _multiplied(self, factors: list[Linear], term: str) -> Linear:
        while len(factors) > 1:
            pairs = list(combinations(range(len(factors)), 2))
            i, j = next((p for p in pairs if self.patch.has_product(factors[p[0]], factors[p[1]])), pairs[0])
            product = self.patch.multiply(factors[i], factors[j], term)
            factors = [product, *(factor for k, factor in enumerate(factors) if k not in (i, j))]
        return factors[0] if factors else Linear.of(1.0)

    def _function(self, expression: Expr, term: str) -> Linear:
        varying = [argument for argument in expression.args if argument.free_symbols]
        if len(varying) != 1 or not (expression.is_Pow or expression.func in SMOOTH.values()):
            raise UnbuildableError(
                f"no circuit here computes {term}. Write it with sums, products and where()"
            )
        argument, place = self(varying[0]), sympy.Dummy()
        function = expression.xreplace({varying[0]: place})
        if not argument.varying.terms:
            return Linear.of(Evaluator([function], [place])([argument.constant])[0])
        reach = float(np.abs(argument.values).max())
        if isinstance(expression, sympy.tanh) and _TANH_RANGE[0] <= reach <= _TANH_RANGE[1]:
            return self.patch.tanh(argument, term)
        if isinstance(expression, sympy.exp) and _EXP_RANGE[0] <= np.ptp(argument.values) <= _EXP_RANGE[1]:
            return self.patch.exponential(argument, term)
        fit = fits.fitted(self.patch, fits.as_function(function, place), argument, term)
        if fit is None and self._may_shape:
            fit = curves.shaped(self.patch, fits.as_function(function, place), argument, term)
        if fit is None:
            raise UnbuildableError(
                f"{term} is too steep to build: its argument runs from {argument.values.min():.3g} to "
                f"{argument.values.max():.3g}, where neither a polynomial of degree {fits.HIGHEST_DEGREE} "
                f"nor {curves.MOST_SEGMENTS} tanh stages follow it. "
                "Soften it, narrow that range, or write a step as where() or sign(), which become comparators"
            )
        return fit

    def _drive(self, expression: Expr) -> Linear:
        term = "noise()" if expression.has(Gaussian) else quoted(expression)
        if _is_sine(expression):
            angle = expression.args[0]
            omega, phase = evaluate(angle.diff(TIME), {}), evaluate(angle.subs(TIME, 0), {})
            phase += math.pi / 2 * isinstance(expression, sympy.cos)
            sign = math.copysign(1.0, omega)
            return self.patch.generator(drives.Sine(abs(omega), sign * phase), term) * sign
        waveform = drives.sampled(expression, self.patch.time)
        if waveform is None:
            raise UnbuildableError(
                f"the drive {term} needs more than {drives.MOST_POINTS} points from a generator, or has no "
                "value at times. Shorten the run, or switch the term off"
            )
        if len(set(waveform.levels)) == 1:
            return Linear.of(waveform.levels[0])
        size = max(waveform.levels, key=abs)
        levels = tuple(round(level / size, 9) + 0.0 for level in waveform.levels)
        shape = drives.Waveform(waveform.times, levels)
        return self.patch.generator(shape, f"{term}, scaled to a peak of 1") * size

    def oscillator(self, angle: Expr) -> tuple[Node, Node]:
        """Add a quadrature oscillator, s' = angle'·c and c' = −angle'·s, stabilised by 1 − s² − c²."""
        if angle not in self.oscillators:
            patch, term, values = self.patch, f"sin({quoted(angle)})", self.along(angle)
            sine = patch.add("integrator", patch.fresh_name("sin"), np.sin(values), term=term)
            cosine = patch.add("integrator", patch.fresh_name("cos"), np.cos(values), term=term)
            self.oscillators[angle] = sine, cosine
            slopes = [angle.diff(state) * rate for state, rate in self.rates.items() if angle.has(state)]
            speed = self(from_sympy(sympy.Add(angle.diff(TIME), *slopes)))
            s, c = Linear.of(sine), Linear.of(cosine)
            slack = Linear.of(1.0) - patch.multiply(s, s, term) - patch.multiply(c, c, term)
            pull = coarse_down(0.05 * (float(np.abs(speed.values).max()) or 1.0))
            sine.inputs = patch.multiply(s, slack, term) * pull + patch.multiply(speed, c, term)
            cosine.inputs = patch.multiply(c, slack, term) * pull - patch.multiply(speed, s, term)
            patch.notes.append(
                f"{sine.name} and {cosine.name} are the sine and cosine of {quoted(angle)}, from an "
                "oscillator that can turn without limit."
            )
        return self.oscillators[angle]


def _spread(total: Linear) -> float:
    """Return the ratio of a sum's largest size to its smallest; infinite if it reaches zero."""
    low, high = sorted((float(total.values.min()), float(total.values.max())), key=abs)
    return high / low if low * high > 0 else math.inf


def _is_sine(term: Expr) -> bool:
    angle = term.args[0] if isinstance(term, sympy.sin | sympy.cos) else None
    return angle is not None and bool(angle.is_polynomial(TIME)) and sympy.degree(angle, TIME) == 1


def _is_stepped(choice: Expr) -> bool:
    return all(
        _is_stepped(arm) if isinstance(arm, Where) else not arm.free_symbols for arm in choice.args[1:]
    )


def _arms(choice: Expr) -> list[Expr]:
    return [end for arm in choice.args[1:] for end in _arms(arm)] if isinstance(choice, Where) else [choice]


def _inverted(choice: Expr) -> Expr:
    return (
        Where(choice.args[0], *map(_inverted, choice.args[1:])) if isinstance(choice, Where) else 1 / choice
    )


def _distributed(choice: Expr, factor: Expr) -> Expr:
    if not isinstance(choice, Where):
        return choice * factor
    return Where(choice.args[0], *(_distributed(arm, factor) for arm in choice.args[1:]))
