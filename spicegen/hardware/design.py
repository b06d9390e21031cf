"""Designs the board for a system."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from spicegen.core.errors import shorten, warn
from spicegen.core.quantities import format_quantity, parse_positive, round_down
from spicegen.expressions.symbolic import TIME
from spicegen.hardware.board import REFERENCE_TOLERANCE, Angle, Board
from spicegen.hardware.chips import Hardware
from spicegen.hardware.errors import RangeError, UnbuildableError, refuse_units
from spicegen.hardware.events import OneShot, events_of, without_leads
from spicegen.hardware.patching import resets
from spicegen.hardware.patching.lowering import quoted
from spicegen.hardware.patching.patch import Node, Patch
from spicegen.hardware.patching.synthesis import synthesise
from spicegen.hardware.probes import Probe
from spicegen.hardware.rounding import significant
from spicegen.hardware.stages.builder import StageBuilder
from spicegen.hardware.stages.emulators import emulator_board
from spicegen.hardware.stages.equations import board_equations
from spicegen.hardware.stages.scales import Scales, choose_scales
from spicegen.hardware.stages.wiring import Wiring
from spicegen.ode.model import Model
from spicegen.ode.solve import solve
from spicegen.signals.trajectory import Trajectory
from spicegen.systems.catalog import Settings, SystemLike, load_system
from spicegen.systems.system import System

_TRANSIENT = 1.5  # Times a state's later peak.


def design_board(
    system: SystemLike,
    *,
    rails: float | str = 15,
    opamp: str = "TL074",
    series: str = "E96",
    time_unit: float | str | None = None,
    emulator: bool = False,
    **settings: Unpack[Settings],
) -> Board:
    """Design a board without simulating it. The options are those of `build_board`."""
    hardware = Hardware.choose(rails, opamp, series)
    seconds = None if time_unit is None else parse_positive("the time unit", time_unit, "s")
    refuse_units(settings)
    chosen = load_system(system, **settings)
    if emulator:
        return emulator_board(chosen, hardware, seconds)
    _refuse_delays(chosen.model)
    solution = _solved(chosen.model)
    try:
        return _design(chosen, solution, hardware, seconds)
    except RangeError as error:
        if (since := _end_of_transient(chosen.model, solution)) is None:
            raise
        start = {
            name: significant(np.interp(since, solution.time, solution[name]), 6)
            for name in chosen.model.states
        }
        later = chosen.configure(start=start, stop=significant(chosen.model.stop - since, 6))
        try:
            board = _design(later, _solved(later.model), hardware, seconds)
        except UnbuildableError:
            raise error from None
        note = (
            f"The board leaves out the transient, and starts from the model's state at time {since:g}, since "
            f"{str(error).partition('. ')[0]}."
        )
        warn(f"{chosen.label}: t{note[1:]}")
        return replace(board, notes=(note, *board.notes))


def _solved(model: Model) -> Trajectory:
    return solve(model, method="compiled", tolerance=REFERENCE_TOLERANCE)


def _end_of_transient(model: Model, run: Trajectory) -> float | None:
    """Find when the states have settled near the range of the run's last half. None for a driven model."""
    if model.jumps or any(formula.has(TIME) for formula in model.formulas):
        return None
    late, outside = run.between(model.stop / 2), np.zeros(len(run.time), bool)
    for name in set(model.states) - set(model.drifting):
        low, high = late[name].min(), late[name].max()
        outside |= np.abs(run[name]) > _TRANSIENT * max(-low, high)
    return significant(1.05 * run.time[outside][-1], 2) if outside.any() else None


def _design(chosen: System, solution: Trajectory, hardware: Hardware, seconds: float | None) -> Board:
    timings = resets.timings(chosen.model, solution)
    reference = without_leads(chosen.model, solution, [(each.event, each.lead) for each in timings])
    patch = synthesise(chosen.model, reference, timings)
    if len(timings) < len(events_of(chosen.model)):
        patch.notes.append("A reset that does not happen in this run is left out.")
    scales = choose_scales(patch, hardware, seconds)
    builder = StageBuilder(hardware)
    wiring = Wiring(patch, scales, builder)

    def probe(node: Node, centre: float = 0.0) -> Probe:
        volts = scales.volts[node]
        return Probe(wiring.points[node], wiring.nets[node], volts, significant(-volts * centre, 12) + 0.0)

    valid_until, drift_notes = _drift(chosen.model, patch, scales, wiring)
    stages = builder.complete()
    return Board(
        chosen,
        reference,
        hardware,
        stages,
        scales.seconds,
        _step(patch, reference),
        probes={state: probe(node, centre) for state, (node, centre) in patch.states.items()},
        limits=wiring.limits,
        generators=tuple(wiring.generators),
        trims=tuple(builder.trims),
        angles={s: Angle(probe(p.sine), probe(p.cosine), p.multiple) for s, p in patch.phases.items()},
        logarithms={s: probe(next(n.feeders)) for s, (n, _) in patch.states.items() if n.kind == "exp"},
        latches={s: (wiring.nets[n] if n else None, off, on) for s, (n, off, on) in patch.latches.items()},
        at_reset=wiring.at_reset,
        valid_until=valid_until,
        notes=(*drift_notes, *dict.fromkeys(patch.notes)),
        adjustments=tuple(builder.adjustments),
        equations=board_equations(wiring, [part for stage in stages for part in stage.parts]),
        resets=tuple(
            OneShot(
                each.event,
                wiring.nets[node],
                each.lead,
                each.width,
                each.brief,
                len(each.times) == len(solution.spike_times),
            )
            for each, node in zip(timings, patch.pulses, strict=True)
        ),
    )


def _refuse_delays(model: Model) -> None:
    if model.delays:
        raise UnbuildableError(
            f"{shorten(model.name)} has a delay, {quoted(model.delays[0])}, and gets no board: "
            "op-amps cannot store a signal's past, nor start from a history. Write the delay as a chain "
            "of n states, each with the rate n/delay*(the one before - itself)."
        )


def _step(patch: Patch, reference: Trajectory) -> float:
    """Choose a time step under 0.1 rad of the fastest motion. Switching edges are left to ngspice."""
    weights, stop = np.gradient(reference.time), float(reference.time[-1])
    speeds = [200 / stop]
    for node in patch.nodes:
        if node in patch.helpers:
            continue
        if node.kind in ("integrator", "generator") and np.ptp(node.values) > 1e-9 * node.peak:
            slopes = node.inputs.values if node.kind == "integrator" else np.gradient(node.values) / weights
            sizes = np.broadcast_to(np.abs(slopes), weights.shape)
            fast_slope = np.quantile(sizes, 0.98, weights=weights, method="inverted_cdf")
            speeds.append(2 * float(fast_slope) / float(np.ptp(node.values)))
    return round_down(0.08 / max(speeds))


def _drift(model: Model, patch: Patch, scales: Scales, wiring: Wiring) -> tuple[float | None, list[str]]:
    """Extrapolate when the first drifting state reaches its voltage limit, and write a note on it."""
    ends = {}
    for state, (node, _) in patch.states.items():
        peak_so_far = np.maximum.accumulate(np.abs(node.values))
        half, late, last = np.interp(np.array([0.5, 0.75, 1]) * model.stop, patch.time, peak_so_far)
        if last > late and (state in model.drifting or (last > 1.1 * late and late > 1.1 * half)):
            room = wiring.limits[wiring.nets[node]] / abs(scales.volts[node]) - last
            ends[state] = model.stop * (1 + room / (4 * (last - late)))
    if not ends:
        return None, []
    state = min(ends, key=ends.__getitem__)
    scaled_for = format_quantity(model.stop * scales.seconds, "s")
    end = format_quantity(significant(ends[state], 2) * scales.seconds, "s")
    return float(ends[state]), [
        f"{state} keeps drifting. The board is valid for {scaled_for} after each reset (model time "
        f"{model.stop:g}), and {state} reaches its limit after about {end}. For longer, design it with a "
        "later stop."
    ]
