"""Assembles a system from an .ode file."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from pathlib import Path
from typing import Literal

import sympy
from sympy import Expr, Symbol

from spicegen.core.errors import InputError, LimitError, shorten, warn
from spicegen.expressions.derivatives import derivative
from spicegen.expressions.resets import Reset
from spicegen.expressions.symbolic import TIME, Absolute, Floor, Where, exact
from spicegen.ode.model import Model
from spicegen.systems.integrators import IntegratorSystem
from spicegen.systems.system import System
from spicegen.systems.xppaut.algebraic import solutions
from spicegen.systems.xppaut.declarations import Declarations, declarations_of
from spicegen.systems.xppaut.events import Event, events_of, globals_of
from spicegen.systems.xppaut.formulas import StructuralParametersError, Translator
from spicegen.systems.xppaut.initial import history_of, start_of
from spicegen.systems.xppaut.lines import Line, read_lines
from spicegen.systems.xppaut.options import options_of, presets_of

_MOST_WARNINGS = 20
_DIRECTIONS: dict[int, Literal["up", "down", "both"]] = {1: "up", -1: "down", 0: "both"}


def read_ode_file(path: Path) -> System:
    """Read an .ode file, and warn of each line that may not do what its author expects."""
    notes: dict[str, None] = {}
    system, later_notes = _system(read_lines(path, notes), path.name)
    messages = list(notes | later_notes)
    for message in messages[:_MOST_WARNINGS]:
        warn(message)
    if len(messages) > _MOST_WARNINGS:
        warn(f"{shorten(path.name)} has {len(messages) - _MOST_WARNINGS} more warnings. Mend these first.")
    return system


@lru_cache(maxsize=8)  # A repeated run then reuses the model's survey and evaluators.
def _system(lines: tuple[Line, ...], file_name: str) -> tuple[System, dict[str, None]]:
    found = declarations_of(lines)
    if not found.of("state"):
        raise InputError(f"{shorten(file_name)} has no equations. Give at least one, such as x'=-x.")
    for entry in found.of("boundary")[:1]:
        entry.line.note("boundary conditions are not solved for. A run starts from the initial conditions.")
    while True:
        try:
            return _Assembly(found).system(Path(file_name).stem), lines[0].notes
        except StructuralParametersError as needed:
            for name in needed.names:
                found.names[name.lower()].kind = "constant"
                needed.line.note(f"{name} sets a sum's limit or an index, so only the file can change it.")


class _Assembly:
    """The parts of a model, keyed by lower-case names until they are handed to it."""

    def __init__(self, found: Declarations) -> None:
        self.found, self.options, statements = found, options_of(found), globals_of(found)
        self.parameters = {entry.name: entry.number for entry in found.of("par")}
        self.states = {entry.name.lower(): entry.name for entry in found.of("state")}
        self.taken = set(found.names)
        values = {entry.name.lower(): Symbol(entry.name) for entry in found.of("state", "par", "solve")}
        values |= {entry.name.lower(): exact(entry.number) for entry in found.of("number", "constant")}
        # A parameter that an event sets becomes a state at rest, which starts from the parameter.
        moving = {a.name: values[a.name] for s in statements for a in s.assignments if a.kind == "par"}
        self.states |= {key: self._unused(f"{symbol}_now") for key, symbol in moving.items()}
        values |= {key: Symbol(self.states[key]) for key in moving}
        at_start = {values[key]: symbol for key, symbol in moving.items()}

        self.translator = Translator(found, values, self.parameters, at_start, TIME + exact(self.options.t0))
        self.replacements = solutions(found, self.translator)
        self.equations = {entry.name.lower(): self.translator.formula(entry) for entry in found.of("state")}
        self.equations |= dict.fromkeys(moving, sympy.S.Zero)
        self.start = start_of(found, self.translator) | moving
        self.events = [event for event in events_of(statements, self.translator) if self._lasts(event)]
        # The first event gives the spikes, so one that only waits for a time comes last.
        self.events.sort(key=lambda event: not event.condition.has(*map(Symbol, self.states.values())))
        self.outputs = self._outputs()
        self.folded: dict[Symbol, Expr] = {}
        self.drifting = self._fold()

    def system(self, name: str) -> System:
        """Return the model, with the file's sets as its presets."""
        if self.translator.delayed and self.options.delay <= 0:
            next(iter(self.translator.delayed.values())).note(
                "the delay is obeyed, though XPPAUT ignores it until the longest is given, as in @ delay=10."
            )
        resets = [
            Reset(
                signal=self._finished(event.condition),
                level=0,
                states=self._named(event.values),
                direction=_DIRECTIONS[event.sign],
            )
            for event in self.events
        ]
        model = Model(
            name,
            equations=self._named(self.equations),
            start={self.states[key]: value for key, value in self.start.items()},
            stop=self.options.total,
            parameters=self.parameters,
            outputs={output: self._finished(value) for output, value in self.outputs.items()},
            drifting=self.drifting,
            resets=resets,
            history=self._named(history_of(self.found, self.translator)),
        )
        model.ignores_case = True
        return IntegratorSystem(model, presets_of(self.found, self.options))

    def _named(self, formulas: dict[str, Expr]) -> dict[str, Expr]:
        return {self.states[key]: self._finished(formula) for key, formula in formulas.items()}

    def _finished(self, formula: Expr) -> Expr:
        """Put in the solutions of the algebraic conditions, and the folded states."""
        return formula.xreplace(self.replacements).xreplace(self.folded)

    def _unused(self, name: str, taken: Collection[str] | None = None) -> str:
        while name.lower() in (self.taken if taken is None else taken):
            name += "_"
        self.taken.add(name.lower())
        return name

    def _lasts(self, event: Event) -> bool:
        """Fire an event of sign 0 at the start, if its condition is zero there. Tell whether it can recur."""
        if event.sign:
            return True
        begun = {Symbol(self.states[key]): value for key, value in self.start.items()} | {TIME: sympy.S.Zero}
        distance = Absolute(event.condition.xreplace(self.replacements).xreplace(begun))
        for key, value in event.values.items():
            self.start[key] = Where(
                distance, self.start[key], value.xreplace(self.replacements).xreplace(begun)
            )
        if (event.condition / TIME).is_number:
            if any(value.has(*(begun.keys() - {TIME})) for value in event.values.values()):
                event.line.note(
                    "this is worked out from the file's initial conditions, even if you give others."
                )
            return False
        event.line.note(
            "the sign 0 fires here at every crossing of zero. XPPAUT fires only if a step lands on zero "
            "exactly. Give the sign 1 or -1."
        )
        return True

    def _outputs(self) -> dict[str, Expr]:
        """Name the aux quantities, which in XPPAUT may share a name, or have any characters in it."""
        outputs = {}
        used = {"t", *map(str.lower, (*self.states.values(), *self.parameters))}
        for entry in self.found.of("aux"):
            name = re.sub(r"\W+", "_", entry.name).strip("_") if re.search(r"\W", entry.name) else entry.name
            name = name if name.isidentifier() else f"aux_{name}"
            name = self._unused(f"{name}_aux" if name.lower() in used else name, used)
            try:
                outputs[name] = self.translator.formula(entry)
                used.add(name.lower())
            except LimitError:
                raise
            except InputError as error:
                reason = str(error).removeprefix(f"{entry.line.place}: ")
                entry.line.note(f"the output {shorten(entry.name)} is left out: {reason}")
        return outputs

    def _fold(self) -> list[str]:
        """Let formulas see each folded state within its period. The state itself runs on, as a phase."""
        period, phases = exact(self.options.tor_per), {}
        formulas = [*self.equations.values(), *self.outputs.values(), *self.replacements.values()]
        formulas += [part for event in self.events for part in (event.condition, *event.values.values())]
        for entry in self.options.fold:
            if not self.translator.is_state(entry.text.lower()):
                entry.line.note(f'"{shorten(entry.text)}" is no state, so it is not folded.')
                continue
            phase = Symbol(self.states[entry.text.lower()])
            phases[phase.name] = entry.line
            if not _is_periodic(formulas, phase, self.options.tor_per):
                if entry.text.lower() in self.translator.delayed:
                    raise entry.line.unsupported("folding a delayed state is", "Write mod() in the formulas")
                self.folded[phase] = phase - period * Floor(phase / period)
        for line in list(phases.values())[:1]:
            line.note(
                f"formulas see {shorten(', '.join(phases))} modulo {self.options.tor_per:g}, but results "
                "show them unfolded. For a folded signal, add an aux with mod()."
            )
        return list(phases)


def _is_periodic(formulas: Iterable[Expr], phase: Symbol, period: float) -> bool:
    """Tell whether the phase stands only in sines and cosines that repeat with this period."""
    for formula in formulas:
        if not formula.has(phase):
            continue
        if isinstance(formula, sympy.sin | sympy.cos | sympy.tan):
            slope = derivative(formula.args[0], phase)
            turns = float(slope) * period / float(2 * sympy.pi) if slope.is_Rational else 0.5
            if not formula.has(Where, Floor) and abs(turns - round(turns)) < 1e-8:
                continue
        if formula == phase or not _is_periodic(formula.args, phase, period):
            return False
    return True
