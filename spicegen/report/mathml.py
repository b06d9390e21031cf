"""Equations as MathML, which a browser typesets with no script and no network."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from html import escape

import sympy
from sympy import Expr

from spicegen.circuit.law import Law
from spicegen.expressions.arithmetic import term_count
from spicegen.expressions.resets import Reset
from spicegen.expressions.symbolic import (
    TIME,
    Absolute,
    Delayed,
    Floor,
    Gaussian,
    Maximum,
    Minimum,
    Tabulated,
    Where,
)
from spicegen.ode.model import Model

_MOST_EQUATIONS, _MOST_TERMS = 30, 600
_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
} | {"lam": "λ"}  # The usual name, since lambda is a keyword.
_FUNCTIONS = {Gaussian: "gaussian", Maximum: "max", Minimum: "min", Tabulated: "table"}
_FENCES = {Absolute: "||", Floor: "⌊⌋"}
_MINUS, _THIN_SPACE = "<mo>−</mo>", '<mspace width="0.17em"></mspace>'


def model_equations(model: Model) -> str:
    lines = _equations([(_rate_of(state), rate) for state, rate in model.equations.items()])
    lines += _resets(model.resets)
    if model.history:
        lines += "<p>Before <math><mi>t</mi><mo>=</mo><mn>0</mn></math>:</p>"
        lines += _equations([(_name(state), formula) for state, formula in model.history.items()])
    return lines


def device_equations(law: Law) -> str:
    terminal = [
        (_name(name), side) for name, side in (("i", law.current), ("v", law.voltage)) if side is not None
    ]
    rates = [(_rate_of(state), rate) for state, rate in law.rates.items()]
    return _equations([*terminal, *rates]) + _resets(law.resets)


def _resets(resets: Sequence[Reset]) -> str:
    lines = ""
    for reset in resets[:_MOST_EQUATIONS]:
        way = "rises" if reset.direction == "up" else "falls"
        signal, level = (f"<math>{_formula(each)}</math>" for each in (reset.signal, reset.level))
        lines += f"<p>When {signal} {way} to {level}:</p>"
        lines += _equations([(_name(state), value) for state, value in reset.states.items()], "←")
    if len(resets) > _MOST_EQUATIONS:
        lines += f"<p>… and {len(resets) - _MOST_EQUATIONS} more resets</p>"
    return lines


def _equations(rows: list[tuple[str, Expr]], relation: str = "=") -> str:
    """Write a line for each equation. Each term is an element of its own, so that a long line can break."""
    lines = []
    for left, right in rows[:_MOST_EQUATIONS]:
        is_huge = term_count(right) >= _MOST_TERMS
        first, *others = ["<mtext>too long to show</mtext>"] if is_huge else _terms(right)
        pieces = [f"{left}<mo>{relation}</mo><mrow>{first}</mrow>", *(f"<mi></mi>{term}" for term in others)]
        lines.append("<wbr>".join(f'<math displaystyle="true">{piece}</math>' for piece in pieces))
    if len(rows) > _MOST_EQUATIONS:
        lines.append(f"… and {len(rows) - _MOST_EQUATIONS} more equations")
    return "".join(f'<div class="equation">{line}</div>' for line in lines)


def _rate_of(state: str) -> str:
    d = '<mi mathvariant="normal">d</mi>'
    change = d + _THIN_SPACE * _is_word(state) + _name(state)
    return f"<mfrac><mrow>{change}</mrow><mrow>{d}<mi>t</mi></mrow></mfrac>"


def _is_word(name: str) -> bool:
    stem = name.partition("_")[0].rstrip("0123456789")
    return len(stem) > 1 and stem not in _GREEK


def _name(name: str) -> str:
    """Set alpha as α, and the ends of k1 and v_C1 as subscripts."""
    parts = re.fullmatch(r"([^\W_]+)_(.+)|([^\W\d_]+)(\d+)", name)
    stem, subscript = filter(None, parts.groups()) if parts else (name, "")
    base = f"<mi>{escape(_GREEK.get(stem, stem))}</mi>"
    return f"<msub>{base}<mtext>{escape(subscript.replace('_', ','))}</mtext></msub>" if subscript else base


def _terms(formula: Expr) -> list[str]:
    """Write the terms of a sum with their signs, the positive ones first."""
    signed = [(bool(term.as_coeff_Mul()[0] < 0), term) for term in sympy.Add.make_args(formula)]
    signed.sort(key=lambda pair: (pair[0], bool(pair[1].is_Number)))
    return [
        (_MINUS if negative else "<mo>+</mo>" * bool(k)) + _product(term, negative)
        for k, (negative, term) in enumerate(signed)
    ]


def _formula(formula: Expr) -> str:
    return f"<mrow>{''.join(_terms(formula))}</mrow>"


def _product(term: Expr, negated: bool) -> str:
    coefficient, factors = term.as_coeff_mul(rational=False)
    coefficient = -coefficient if negated else coefficient
    is_fraction = coefficient.is_Rational and coefficient.q < 100 and coefficient.q not in (10, 20, 25, 50)
    top, bottom = coefficient.as_numer_denom() if is_fraction else (coefficient, sympy.S.One)
    above: list[Expr] = [top] * (top != 1)
    below: list[Expr] = [bottom] * (bottom != 1)
    for factor in factors:
        if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            below.append(
                sympy.Pow(factor.base, -factor.exp, evaluate=False) if factor.exp != -1 else factor.base
            )
        else:
            above.append(factor)
    if not below:
        return _factors(above)
    rows = (
        _formula(each[0]) if len(each) == 1 and each[0].is_Add else _factors(each) for each in (above, below)
    )
    return f"<mfrac>{''.join(rows)}</mfrac>"


def _factors(factors: list[Expr]) -> str:
    ordered = sorted(factors, key=lambda factor: (not factor.is_Number, not factor.as_base_exp()[0].is_Atom))
    has_words = any(factor.is_Symbol and _is_word(factor.name) for factor in factors)
    times = "<mo>·</mo>" if has_words else _THIN_SPACE
    return f"<mrow>{times.join(map(_factor, ordered)) or '<mn>1</mn>'}</mrow>"


def _factor(factor: Expr) -> str:
    if factor.is_Symbol or factor == sympy.pi:
        return _name(str(factor))
    if factor.is_Add or factor.is_Mul or (factor.is_Number and factor < 0):
        return _fenced([factor])
    if factor.is_Number or isinstance(factor, sympy.NumberSymbol):
        digits, _, power = f"{float(factor):.7g}".partition("e")
        if not power:
            return f"<mn>{digits}</mn>"
        tens = f"<msup><mn>10</mn><mn>{int(power)}</mn></msup>".replace("-", "−")
        return f"<mn>{digits}</mn><mo>×</mo>" * (digits != "1") + tens
    if factor.is_Pow:
        if factor.exp == sympy.S.Half:
            return f"<msqrt>{_formula(factor.base)}</msqrt>"
        is_plain = factor.base.is_Symbol or (factor.base.is_Integer and 0 < factor.base < 10**7)
        base = _factor(factor.base) if is_plain else _fenced([factor.base])
        return f"<msup>{base}{_formula(factor.exp)}</msup>"
    if isinstance(factor, Where):
        return _cases(factor)
    if isinstance(factor, Delayed):
        return _factor(factor.args[0]) + _fenced([TIME - factor.args[1]])
    if factor.func in _FENCES:
        return _fenced(factor.args, _FENCES[factor.func])
    name = _FUNCTIONS.get(factor.func, factor.func.__name__)
    return f"<mi>{escape(name)}</mi>{_fenced(each for each in factor.args if isinstance(each, Expr))}"


def _cases(choice: Expr) -> str:
    """Write a chain of choices as one list, in which the first case that holds counts."""
    cases: list[tuple[Expr, str]] = []
    while isinstance(choice, Where):
        guard, above, choice = choice.args
        word = "else if" if cases else "if"
        cases.append((above, f"<mtext>{word}&#160;</mtext>{_formula(guard)}<mo>&gt;</mo><mn>0</mn>"))
    cases.append((choice, "<mtext>otherwise</mtext>"))
    rows = "".join(f"<mtr><mtd>{_formula(value)}</mtd><mtd>{when}</mtd></mtr>" for value, when in cases)
    return f"<mrow><mo>{{</mo><mtable>{rows}</mtable></mrow>"


def _fenced(formulas: Iterable[Expr], fences: str = "()") -> str:
    return (
        f"<mrow><mo>{fences[0]}</mo>{'<mo>,</mo>'.join(map(_formula, formulas))}<mo>{fences[1]}</mo></mrow>"
    )
