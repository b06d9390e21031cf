"""Text to SymPy, through a short list of allowed forms. The text is never evaluated."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import sympy
from sympy import Expr, Symbol

from spicegen.core import limits
from spicegen.core.errors import InputError, require_mapping, shorten, unknown_name
from spicegen.core.quantities import parse_quantity
from spicegen.expressions import symbolic
from spicegen.expressions.arithmetic import check_hyperbolics, check_size, checked, exponential, raised
from spicegen.expressions.implicit import root_of
from spicegen.expressions.symbolic import SMOOTH, TIME, Absolute, Delayed, Floor, Where
from spicegen.expressions.tokens import TokenReader

Formula: TypeAlias = str | float | Expr
"""An expression as users give it: text, a number or SymPy."""

_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|{_NAME}|\*\*|[<>]=|\S")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "≥": ">=", "≤": "<="}
)
_COMPARISONS = ("<", "<=", ">", ">=")


def _atan2(y: Expr, x: Expr) -> Expr:
    on_or_left_of_axis = Where(
        -x, sympy.atan(y / x) + Where(-y, -1, 1) * sympy.pi, symbolic.sign(y) * sympy.pi / 2
    )
    return Where(x, sympy.atan(y / x), on_or_left_of_axis)


# Name → (number of arguments, or None for two and more; builder).
_FUNCTIONS: dict[str, tuple[int | None, Callable[..., Expr]]] = {
    **{name: (1, function) for name, function in SMOOTH.items()},
    **{f"arc{name}": (1, SMOOTH[f"a{name}"]) for name in ("sin", "cos", "tan")},
    "sqrt": (1, sympy.sqrt),
    "ln": (1, sympy.log),
    "log10": (1, lambda x: sympy.log(x) / sympy.log(10)),
    "log2": (1, lambda x: sympy.log(x) / sympy.log(2)),
    "sech": (1, lambda x: 1 / sympy.cosh(x)),
    "asinh": (1, lambda x: Where(x, 1, -1) * sympy.log(Absolute(x) + sympy.sqrt(x**2 + 1))),
    "acosh": (1, lambda x: sympy.log(x + sympy.sqrt(x**2 - 1))),
    "atanh": (1, lambda x: sympy.log((1 + x) / (1 - x)) / 2),
    "atan2": (2, _atan2),
    "abs": (1, Absolute),
    "sign": (1, symbolic.sign),
    "sgn": (1, symbolic.sign),
    "step": (1, symbolic.step),
    "heaviside": (1, symbolic.step),
    "floor": (1, Floor),
    "ceil": (1, lambda x: -Floor(-x)),
    "mod": (2, lambda x, period: x - period * Floor(x / period)),
    "min": (None, symbolic.smallest),
    "max": (None, symbolic.largest),
    "noise": (2, symbolic.noise),
}
_OWN_FUNCTIONS = ("abs", "sign", "sgn", "step", "heaviside", "floor", "ceil", "min", "max")


def check_name(kind: str, name: object) -> None:
    """Refuse a name that an expression could not refer to."""
    if not isinstance(name, str) or not name.isidentifier() or not re.fullmatch(_NAME, name):
        raise InputError(
            f'"{shorten(name)}" cannot name a {kind}. Use letters, digits and _, and start with a letter.'
        )


def symbols_for(*name_lists: Mapping[str, object] | tuple[str, ...]) -> dict[str, Expr]:
    return {name: Symbol(name) for names in name_lists for name in names}


@dataclass(frozen=True)
class Calls:
    """What may stand before a bracket, besides the built-in functions."""

    states: Collection[str] = ()
    """They may be delayed, as in x(t - tau)."""
    functions: Mapping[str, tuple[tuple[str, ...], Formula]] = field(default_factory=dict)
    """The user's own, each with the names of its arguments and its formula."""

    @staticmethod
    def of(states: Collection[str], functions: Mapping[str, Formula], owner: str) -> "Calls":
        """Read the functions' headings, such as "f(a, b)"."""
        found: dict[str, tuple[tuple[str, ...], Formula]] = {}
        for heading, formula in require_mapping("functions", functions).items():
            label = f'{owner}, function "{shorten(heading)}"'
            if not (match := re.fullmatch(rf"\s*({_NAME})\s*\(([^()]*)\)\s*", str(heading))):
                raise InputError(f'{label}: give its name and its arguments, in quotes, like "f(a, b)".')
            name, arguments = match[1], tuple(part.strip() for part in match[2].split(","))
            for argument in arguments:
                check_name("function's argument", argument)
            if name in found or name in states or len(set(arguments)) < len(arguments):
                raise InputError(f"{label}: a name in it is declared twice. Rename one.")
            found[name] = arguments, formula
        return Calls(states, found)

    def check(self, names: Mapping[str, Expr], owner: str) -> None:
        """Parse each function, so that a mistake is found in one that is not used."""
        for name, (arguments, formula) in self.functions.items():
            own = {**names, **symbols_for(arguments)}
            parse_expression(formula, own, f"{owner}, function {name}", self)


NO_CALLS = Calls()


def parse_expression(
    formula: Formula, names: Mapping[str, Expr], context: str = "", calls: Calls = NO_CALLS
) -> Expr:
    """`formula` as SymPy. `names` gives what each declared name stands for, and wins over `t` and `pi`."""
    try:
        if isinstance(formula, sympy.Basic):
            expression = _resolve(symbolic.from_sympy(formula), names)
        elif isinstance(formula, str):
            expression = _Parser(formula, names, calls).parse()
        else:
            expression = symbolic.exact(parse_quantity(formula))
        check_size(expression)
        if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
            raise InputError(f'"{shorten(formula)}" has no real, finite value. Look for a division by zero.')
    except InputError as error:
        raise type(error)(f"{context}: {error}" if context else str(error)) from None
    return expression


def _resolve(expression: Expr, names: Mapping[str, Expr]) -> Expr:
    return expression.xreplace({s: _look_up(s.name, names) for s in expression.free_symbols - {TIME}})


def _look_up(name: str, names: Mapping[str, Expr]) -> Expr:
    if name in names:
        return names[name]
    # Editors differ on which of two look-alike characters they insert, such as µ and μ.
    spelling = unicodedata.normalize("NFKC", name)
    for declared, meaning in names.items():
        if unicodedata.normalize("NFKC", declared) == spelling:
            return meaning
    if name in ("t", "pi", "π"):
        return TIME if name == "t" else sympy.pi
    raise unknown_name("name", name, names, "Declared")


def _tokens(text: str) -> Iterator[str]:
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda match: f"^({match[0].translate(_SUPERSCRIPTS)})", text)
    for count, match in enumerate(_TOKEN.finditer(unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY))):
        limits.EXPRESSION_SIZE.check(count, "Split it over several states")
        yield match[0]


class _Parser(TokenReader):
    """Recursive descent: sum → product → signed → power → atom."""

    def __init__(self, text: str, names: Mapping[str, Expr], calls: Calls) -> None:
        self.text, self.names, self.calls = text, names, calls
        self.outermost, self.expanded = self, 0
        """A function's formula is parsed anew for each call, within the limits of the outermost formula."""
        self.declared = names
        self.tokens = _tokens(text)
        self.next = next(self.tokens, "")
        self.depth = 0

    def parse(self) -> Expr:
        expression = self.sum()
        self.expect("")
        return expression

    def unexpected(self, wanted: str) -> InputError:
        found = f'"{shorten(self.next)}"' if self.next else "the end"
        hint = ""
        if self.next in _COMPARISONS:
            hint = " A comparison belongs in where(a > b, then, otherwise)."
        elif self.next == ",":
            hint = " Decimals take a point."
        elif re.match(r"[\w(]", self.next):
            hint = " A product needs its *, and a number its exponent: 2*x, 4.7e3."
        return InputError(f'expected {wanted} but found {found} in "{shorten(self.text)}".{hint}')

    def sum(self) -> Expr:
        terms = [self.product()]
        while self.next in ("+", "-"):
            terms.append(self.product() if self.take() == "+" else -self.product())
        return checked(sympy.Add(*terms))

    def product(self) -> Expr:
        factors = [self.signed()]
        constant = sympy.S.One
        while self.next in ("*", "/"):
            factor = self.signed() if self.take() == "*" else checked(1 / self.signed())
            number, factor = factor.as_coeff_Mul()
            constant = checked(constant * number)
            factors.append(factor)
        return checked(sympy.Mul(constant, *factors))

    def signed(self) -> Expr:
        self.depth += 1
        limits.NESTING.check(self.depth, "Write it with fewer brackets")
        if self.next in ("+", "-"):
            value = self.signed() if self.take() == "+" else -self.signed()
        else:
            value = self.atom()
            if self.next in ("^", "**"):
                self.take()
                value = raised(value, self.signed())
        self.depth -= 1
        return value

    def atom(self) -> Expr:
        if self.next == "(":
            self.take()
            inner = self.sum()
            self.expect(")")
            return inner
        if re.match(r"\.?[0-9]", self.next):
            return symbolic.exact(parse_quantity(self.take()))
        if not re.match(_NAME, self.next):
            raise self.unexpected("a number, a name or a bracket")
        name = self.take()
        if self.next != "(":
            return _look_up(name, self.names)
        if name in self.calls.functions:
            self.take()
            return self.own_function(name)
        if name in self.names and name not in (*_FUNCTIONS, "where", "pow", "root"):
            if name not in self.calls.states or self.names[name] != Symbol(name):
                error = self.unexpected("an operator")
                if re.search(rf"\b{re.escape(name)}\s*\(\s*t\s*-", self.text):
                    raise InputError(f"{error} Only a model's states can be delayed, and not a device's.")
                raise error
            return self.delayed(name)
        self.take()
        return self.where() if name == "where" else self.root() if name == "root" else self.call(name)

    def delayed(self, name: str) -> Expr:
        """Parse x(t - tau)."""
        delay = TIME - self.atom()
        if delay.has(TIME, *map(Symbol, self.calls.states)):
            raise InputError(
                f'{name}(…) in "{shorten(self.text)}" is no constant delay. Write {name}(t - tau), with a '
                "number or parameters for tau. A product needs its *."
            )
        return Delayed(Symbol(name), delay)

    def own_function(self, name: str) -> Expr:
        arguments, formula = self.calls.functions[name]
        values = self.arguments(f"{name}()", len(arguments))
        names = {**self.declared, **dict(zip(arguments, values, strict=True))}
        if not isinstance(formula, str):
            return parse_expression(formula, names)
        self.outermost.expanded += len(formula)
        limits.EXPRESSION_SIZE.check(self.outermost.expanded / 4, "Call fewer functions within functions")
        limits.NESTING.check(self.depth + 2, f"See that {name}() does not call itself")
        inner = _Parser(formula, names, self.calls)
        inner.outermost, inner.declared, inner.depth = self.outermost, self.declared, self.depth
        check_size(result := inner.parse())
        return result

    def arguments(self, name: str, count: int | None) -> list[Expr]:
        values = [self.sum()]
        while self.next == ",":
            self.take()
            values.append(self.sum())
        self.expect(")")
        if len(values) != count if count else len(values) < 2:
            raise InputError(f"{name} takes {count or '2 or more'} argument(s), not {len(values)}.")
        limits.NESTING.check(len(values), f"Give {name} fewer arguments")
        return values

    def call(self, name: str) -> Expr:
        if name == "pow":
            return raised(*self.arguments("pow()", 2))
        if name not in _FUNCTIONS:
            raise unknown_name("function", name, [*self.calls.functions, *_FUNCTIONS, "pow", "root", "where"])
        count, build = _FUNCTIONS[name]
        values = self.arguments(f"{name}()", count)
        if name not in _OWN_FUNCTIONS:
            for value in values:
                check_hyperbolics(value)
        if name == "sqrt":
            return raised(values[0], sympy.S.Half)
        if name in ("exp", "sinh", "cosh"):
            # SymPy turns exp(n*log(x)) into x^n, and works out constants exactly.
            for term in sympy.Add.make_args(values[0]):
                if term.has(sympy.log):
                    limits.POWER.check(abs(float(term.as_coeff_Mul()[0])), "Rescale the variables")
        result = exponential(values[0]) if name == "exp" else build(*values)
        check_size(result)  # Some functions repeat their argument, so that each call can double the size.
        return checked(result)

    def root(self) -> Expr:
        """Parse root(u, residual): the value of u at which the residual is zero."""
        check_name("unknown of root()", name := self.take())
        self.expect(",")
        outer, unknown = self.names, sympy.Dummy(name)
        self.names = {**outer, name: unknown}
        (residual,) = self.arguments("root(), after its unknown,", 1)
        self.names = outer
        if not residual.has(unknown):
            raise InputError(f"the residual of root() does not hold {name}. Write root(u, formula in u).")
        return root_of(residual, unknown)

    def where(self) -> Expr:
        left = self.sum()
        if self.next not in _COMPARISONS:
            raise self.unexpected("<, <=, > or >=")
        comparison, right = self.take(), self.sum()
        self.expect(",")
        return symbolic.where(left, comparison, right, *self.arguments("where(), after its condition,", 2))


def parse_definitions(
    definitions: Mapping[str, Formula], names: Mapping[str, Expr], owner: str, calls: Calls = NO_CALLS
) -> dict[str, Expr]:
    """`names` with the definitions added. Each may use those before it."""
    known = dict(names)
    for name, formula in definitions.items():
        check_name("definition", name)
        if name in known:
            raise InputError(f'{owner}: "{name}" is declared twice. Rename one.')
        known[name] = parse_expression(formula, known, f"{owner}, definition {name}", calls)
    return known
