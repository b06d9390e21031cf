"""One walk over an expression tree. Each target language overrides the few forms in which it differs."""

from collections.abc import Mapping
from enum import IntEnum

import sympy
from sympy import Expr

from spicegen.expressions.implicit import Root
from spicegen.expressions.symbolic import TIME, Absolute, Delayed, Floor, Gaussian, Maximum, Minimum, Where

_OWN_NAMES = {Absolute: "abs", Floor: "floor", Gaussian: "gaussian", Maximum: "max", Minimum: "min"}


class Binding(IntEnum):
    """How tightly a piece of text holds together."""

    SUM = 0
    PRODUCT = 1
    POWER = 2
    ATOM = 3


Piece = tuple[str, Binding]


class Renderer:
    """Renders in the syntax of model files. `names` gives the text for symbols or whole subtrees."""

    def __init__(self, names: Mapping[Expr, str] | None = None) -> None:
        self.names = {} if names is None else names

    def __call__(self, expression: Expr, binding: Binding = Binding.SUM) -> str:
        text, own = self.piece(expression)
        return text if own >= binding else f"({text})"

    def piece(self, expression: Expr) -> Piece:
        if expression in self.names:
            return self.names[expression], Binding.ATOM
        if expression.is_Symbol:
            return expression.name, Binding.ATOM
        if expression.is_Number or isinstance(expression, sympy.NumberSymbol):
            text = self.number(expression)
            return text, Binding.SUM if text[0] == "-" else Binding.PRODUCT if "/" in text else Binding.ATOM
        if expression.is_Add:
            return self.sum(expression), Binding.SUM
        if expression.is_Mul or (expression.is_Pow and self.divides(expression)):
            return self.product(expression)
        if expression.is_Pow:
            if expression.exp == sympy.S.Half:
                return self.call("sqrt", expression.base), Binding.ATOM
            return self.power(expression.base, expression.exp)
        if isinstance(expression, Root):
            return self.root(expression), Binding.ATOM
        if isinstance(expression, Delayed):
            return self.delayed(*expression.args), Binding.ATOM
        if isinstance(expression, Where):
            return self.where(*expression.args), Binding.ATOM
        return self.call(
            _OWN_NAMES.get(expression.func, expression.func.__name__), *expression.args
        ), Binding.ATOM

    def sum(self, expression: Expr) -> str:
        terms = sorted(expression.args, key=lambda term: (_is_negative(term), bool(term.is_Number)))
        text = self(terms[0])
        for term in terms[1:]:
            text += f" - {self(-term, Binding.PRODUCT)}" if _is_negative(term) else f" + {self(term)}"
        return text

    def product(self, expression: Expr) -> Piece:
        coefficient, factors = expression.as_coeff_mul(rational=False)
        above, below = [], []
        for factor in factors:
            if factor.is_Pow and factor not in self.names and self.divides(factor):
                below.append(self(1 / factor, Binding.POWER))
            else:
                above.append(self(factor, Binding.PRODUCT))
        top, _, bottom = self.number(abs(coefficient)).partition("/")
        if abs(coefficient.as_numer_denom()[0]) != 1 or not above or (not bottom and abs(coefficient) != 1):
            above.insert(0, top)
        text = self.quotient("*".join(above), [bottom, *below] if bottom else below)
        return (f"-{text}", Binding.SUM) if coefficient < 0 else (text, Binding.PRODUCT)

    def quotient(self, top: str, divisors: list[str]) -> str:
        return f"{top}/({'*'.join(divisors)})" if len(divisors) > 1 else "/".join([top, *divisors])

    def divides(self, power: Expr) -> bool:
        """Whether this power is written as a division."""
        return bool(power.exp.is_Number and power.exp < 0)

    def number(self, value: Expr) -> str:
        if value == sympy.pi:
            return "pi"
        if value.is_Rational and abs(value.p) < 10**6 and value.q < 1000 and (value.q < 10 or 1000 % value.q):
            return str(value)
        return repr(float(value))

    def power(self, base: Expr, exponent: Expr) -> Piece:
        return f"{self(base, Binding.ATOM)}^{self(exponent, Binding.ATOM)}", Binding.POWER

    def call(self, name: str, *arguments: Expr) -> str:
        return f"{name}({', '.join(map(self, arguments))})"

    def root(self, expression: Expr) -> str:
        unknown = _unknown_of(expression)
        return self.call("root", unknown, expression.residual(unknown))

    def delayed(self, state: Expr, delay: Expr) -> str:
        return f"{self(state)}({self(TIME)} - {self(delay, Binding.PRODUCT)})"

    def where(self, guard: Expr, above: Expr, otherwise: Expr) -> str:
        return f"where({self(guard)} > 0, {self(above)}, {self(otherwise)})"


def _unknown_of(root: Expr) -> sympy.Symbol:
    """Name a root's unknown unlike anything in its equation."""
    taken = {symbol.name for symbol in root.free_symbols}
    return next(s for s in sympy.numbered_symbols("u", start=1) if s.name not in taken)


def _with_roots_opened(expression: Expr) -> Expr:
    if isinstance(expression, Root):
        unknown = _unknown_of(expression)
        return sympy.Function("root")(unknown, _with_roots_opened(expression.residual(unknown)))
    return expression.func(*map(_with_roots_opened, expression.args)) if expression.has(Root) else expression


def _is_negative(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def to_text(expression: Expr) -> str:
    return Renderer()(expression)


def to_latex(expression: Expr) -> str:
    standard = (
        _with_roots_opened(expression)
        .replace(Where, lambda g, a, b: sympy.Piecewise((a, sympy.Gt(g, 0, evaluate=False)), (b, True)))
        .replace(Delayed, lambda state, delay: sympy.Function(state.name)(TIME - delay))
        .replace(Absolute, lambda x: sympy.Abs(x, evaluate=False))
        .replace(Floor, lambda x: sympy.floor(x, evaluate=False))
        .replace(Maximum, sympy.Function(r"\max"))
        .replace(Minimum, sympy.Function(r"\min"))
    )
    decimals = {n: sympy.Float(n, 12) for n in standard.atoms(sympy.Rational) if max(abs(n.p), n.q) > 1000}
    return sympy.latex(standard.xreplace(decimals), fold_short_frac=False)
