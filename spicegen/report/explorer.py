"""The widget of `explore`: sliders, a plot that follows them, and two buttons."""

import asyncio
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from spicegen.core.errors import SpicegenError, SpicegenWarning
from spicegen.io.files import write_text
from spicegen.report.live_runs import LiveRuns, OutOfTimeError, View
from spicegen.report.notebook import add_verdict
from spicegen.report.page import Marked, Page
from spicegen.systems.system import System
from spicegen.verification.result import CheckResult

_NOTCHES = 200
_BEGINNING = 0.3  # Of what would just be prompt, since a run's cost is uneven.
# In seconds:
_PROMPT = 0.075  # The work that a move of a slider may cause at once.
_REST = 0.15  # The pause after which any further work is done.
_PATIENT = 1.5  # What longer runs may then take, to decide a firing pattern.
_LONGEST = 20.0  # A run is given up after this.
_STOP = "stop time"  # No parameter's name holds a blank.


class Explorer(widgets.VBox):
    """Sliders for a system's parameters. `system` is the system at their present values."""

    def __init__(
        self,
        system: System,
        ranges: Mapping[str, tuple[float, float]],
        signals: tuple[str, str | None],
        check: Callable[[System], CheckResult],
        make_netlist: Callable[[System], str],
    ) -> None:
        self.system, self._check, self._make_netlist = system, check, make_netlist
        self._first, self._runs, self._prompt_stop = (
            system,
            LiveRuns(system.model, signals),
            system.model.stop,
        )
        self._pending: asyncio.Task[None] | None = None
        self._unwanted = threading.Event()
        self.sliders: dict[str, Any] = {}
        self.fields: dict[str, Any] = {}
        stop = system.model.stop
        rows = [self._row(name, system.model.parameters[name], *ends) for name, ends in ranges.items()]
        rows.append(self._row(_STOP, stop, stop / 20, stop * 10.05))
        self.plot, self.pattern, self.outcome = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self.pattern.layout.min_height = "4.5em"  # So that the sliders stay under the pointer.
        self.check_button = widgets.Button(description="Check in ngspice")
        self.save_button = widgets.Button(description="Save netlist")
        self.file = widgets.Text(f"{''.join(c if c.isalnum() else '-' for c in system.name)}.cir")
        self.check_button.on_click(self._check_point)
        self.save_button.on_click(self._save_netlist)
        grid = widgets.GridBox(rows, layout={"grid_template_columns": "repeat(auto-fill, 380px)"})
        buttons = widgets.HBox([self.check_button, self.save_button, self.file])
        super().__init__([self.plot, self.pattern, grid, buttons, self.outcome])
        with suppress(SpicegenError), warnings.catch_warnings(action="ignore"):
            self._runs.prepare()
        view = self._show(lambda: self._whole(_PATIENT, _LONGEST))
        if view and _PROMPT < view.seconds < _PATIENT:  # That may have been the stiff solver's compiling.
            with suppress(SpicegenError):
                self._prompt_stop = stop * _PROMPT / max(self._whole(0, _LONGEST).seconds, 1e-3)

    def _row(self, name: str, value: float, low: float, high: float) -> Any:
        """Make a field and its slider, which counts notches because a browser rounds small steps."""

        def notch(number: float) -> int:
            return round(min(max((number - low) / (high - low), 0), 1) * _NOTCHES)

        slider = widgets.IntSlider(notch(value), 0, _NOTCHES, readout=False, layout={"width": "170px"})
        field = widgets.Text(f"{value:.12g}", continuous_update=False, layout={"width": "95px"})
        self.sliders[name], self.fields[name] = slider, field

        def slid(change: Any) -> None:
            field.value = f"{(low * (_NOTCHES - change.new) + high * change.new) / _NOTCHES:.6g}"

        def typed(change: Any) -> None:
            if self._follow():
                model = self.system.model
                slider.unobserve(slid, "value")
                slider.value = notch(model.stop if name == _STOP else model.parameters[name])
                slider.observe(slid, "value")

        slider.observe(slid, "value")
        field.observe(typed, "value")
        label = widgets.Label(
            name, layout={"width": "95px", "justify_content": "flex-end", "display": "flex"}
        )
        return widgets.HBox([label, slider, field])

    def _follow(self) -> bool:
        """Show the run at the values in the fields, and return whether those are valid."""
        if self._pending:
            self._pending.cancel()
            self._unwanted.set()
            self._pending, self._unwanted = None, threading.Event()
        typed = {name: field.value for name, field in self.fields.items()}
        self.outcome.value, valid = "", False
        with _told(self.outcome):
            self.system, valid = self._first.configure(stop=typed.pop(_STOP), parameters=typed), True
        self.check_button.disabled = self.save_button.disabled = not valid
        if not valid:
            self.plot.value = self.pattern.value = ""
            return False
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:  # Outside a kernel nothing would call back.
            self._show(lambda: self._whole(_PATIENT, _LONGEST))
            return True
        view = self._show(self._prompt)
        if view and (view.stop < self.system.model.stop or view.pattern.order == "undecided"):
            self._pending = loop.create_task(self._finish(self._unwanted))
        return True

    def _whole(self, patience: float, limit: float) -> View:
        return self._runs.view(self.system.model, self.system.model.stop, patience, limit)

    def _prompt(self) -> View:
        """The whole run if it is quick enough, and otherwise as much as is."""
        model = self.system.model
        if model.stop <= self._prompt_stop:
            try:
                return self._whole(0.7 * _PROMPT, _PROMPT)
            except OutOfTimeError:
                self._prompt_stop = model.stop / 4
        return self._runs.view(model, _BEGINNING * self._prompt_stop, 0, _LONGEST)

    async def _finish(self, unwanted: threading.Event) -> None:
        """Do the long work in a thread, so that the next move need not wait for it."""
        await asyncio.sleep(_REST)
        model = self.system.model
        work = asyncio.get_running_loop().run_in_executor(
            None, self._runs.view, model, model.stop, _PATIENT, _LONGEST, unwanted
        )
        with suppress(SpicegenError):
            await work
        self._show(work.result)

    def _show(self, make: Callable[[], View]) -> View | None:
        """Show a plot and its pattern, and learn how long a run is prompt. A failure leaves no plot."""
        view, stop = None, self.system.model.stop
        with _told(self.pattern) as page:
            view = make()
            pattern, self.plot.value = view.pattern, view.svg
            fitting = view.stop * _PROMPT / max(view.seconds, 1e-3)
            if view.stop < stop:
                # A run's beginning may be its cheapest part, so it cannot show that more would be prompt.
                self._prompt_stop = min(fitting, self._prompt_stop)
                so_far = f"So far: {pattern}." * (pattern.name != "undecided")
                page.paragraph(f"The first {view.stop:.4g} of {stop:g}. The rest follows.", so_far)
            else:
                self._prompt_stop, span = fitting, "From t = {:g} to {:g},".format(*pattern.span)
                name = Marked(f"{str(pattern).capitalize()}.", "unsure")
                page.paragraph(name, span, f"{pattern.evidence[0]}.")
        if view is None:
            self.plot.value = ""
        return view

    def _check_point(self, button: Any) -> None:
        self.outcome.value = "Checking in ngspice…"
        with _told(self.outcome) as page:
            result = self._check(self.system)
            add_verdict(page, result.verdict, result.evidence)

    def _save_netlist(self, button: Any) -> None:
        with _told(self.outcome) as page:
            path = _unused(Path(self.file.value.strip() or "netlist.cir"))
            write_text(path, self._make_netlist(self.system))
            page.paragraph(f"Wrote {path.absolute()}")


def _unused(path: Path) -> Path:
    """Number a name that is taken, so that a click never replaces a file."""
    numbered = (path.parent / f"{path.stem}-{k}{path.suffix}" for k in count(2))
    return next(each for each in numbered if not each.exists()) if path.exists() else path


@contextmanager
def _told(target: Any) -> Iterator[Page]:
    """Show a page in a widget, with the block's warnings and errors, which a callback would lose in a log."""
    page = Page("")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpicegenWarning)
        try:
            yield page
        except (SpicegenError, OSError) as error:
            page.paragraph(Marked(str(error), "bad"))
    for message in dict.fromkeys(str(each.message) for each in caught if each.category is SpicegenWarning):
        page.paragraph(Marked("Warning:", "bad"), message)
    target.value = page.fragment()
