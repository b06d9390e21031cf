"""Continuation of limit cycles, against closed forms, published values and SciPy."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from spicegen import InputError, Model, SpicegenWarning, load_system
from spicegen.analysis import bifurcations, branches
from spicegen.analysis.cycles import events, following, search

EXAMPLES = Path(__file__).parents[2] / "examples"
R2 = "(x^2 + y^2)"


@pytest.fixture(autouse=True)
def few_starts(monkeypatch):
    monkeypatch.setattr(search, "_RUNS", 2)
    monkeypatch.setattr(branches, "_SEARCHES", 2)


def model(parameters, start, stop=60, **equations):
    return Model(
        "m",
        equations=equations,
        parameters=parameters,
        start=dict(zip(equations, start, strict=True)),
        stop=stop,
    )


def example(name, **settings):
    return load_system(EXAMPLES / f"{name}.toml", **settings)


def cycles(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", SpicegenWarning)
        return bifurcations(*arguments, cycles=True, **options)


def values_of(diagram, kind):
    return [event.value for event in diagram.events if event.kind == kind]


def rotating(growth, turning="1"):
    return {"x": f"x*({growth}) - y*({turning})", "y": f"y*({growth}) + x*({turning})"}


def test_hopf_normal_form():
    diagram = cycles(model({"p": 0}, [0.1, 0], **rotating(f"p - {R2}", f"2 + {R2}")), "p", -1, 1)
    [branch] = diagram.cycles
    assert branch.ends == ("hopf", "range")
    assert branch.values[[0, -1]] == pytest.approx([0, 1], abs=1e-4)
    for p, cycle in zip(branch.values, branch.points, strict=True):
        assert cycle.orbit["x"].max() == pytest.approx(math.sqrt(p), abs=1e-7)
        assert cycle.period == pytest.approx(math.tau / (2 + p), rel=1e-8)
        assert cycle.multipliers == pytest.approx([math.exp(-2 * p * cycle.period)], rel=1e-6)
        assert cycle.trivial_multiplier == pytest.approx(1, abs=1e-7)
        assert cycle.stable


@pytest.mark.parametrize("size", [1, 1e-6])
def test_bautin_normal_form_in_any_unit(size):
    r2 = f"({R2}/{size}^2)"
    diagram = cycles(model({"p": 0.5}, [size, 0], **rotating(f"p + 2*{r2} - {r2}^2")), "p", -2, 1)
    [branch] = diagram.cycles
    assert [event.kind for event in diagram.events] == ["cycle-fold", "hopf"]
    assert diagram.events[0].value == pytest.approx(-1, abs=1e-8)
    for p, cycle in zip(branch.values, branch.points, strict=True):
        square = (cycle.orbit["x"].max() / size) ** 2
        assert p + 2 * square - square**2 == pytest.approx(0, abs=1e-6)
        assert np.log(cycle.multipliers[0].real) == pytest.approx(
            8 * math.pi * square * (1 - square), abs=1e-4
        )
        assert cycle.stable == (square > 1) or abs(square - 1) < 1e-5


def test_a_torus_point_and_its_angle():
    across = {"u": f"({R2} - 0.5)*u - 0.3*v", "v": f"({R2} - 0.5)*v + 0.3*u"}
    diagram = cycles(model({"p": 0.3}, [1, 0, 0, 0], **rotating(f"p - {R2}"), **across), "p", 0.1, 1)
    [event] = diagram.events
    assert (event.kind, event.value) == ("torus", pytest.approx(0.5, abs=1e-7))
    assert event.point.multipliers[0] == pytest.approx(np.exp(0.3j * math.tau), abs=1e-6)


def test_a_closed_branch_is_followed_once():
    diagram = cycles(model({"p": 0}, [2, 0], **rotating(f"0.1*(1 - p^2 - ({R2} - 2)^2)")), "p", -2, 2)
    assert [branch.ends for branch in diagram.cycles] == [("closed", "closed")]
    assert values_of(diagram, "cycle-fold") == pytest.approx([-1, 1], abs=1e-7)


def test_a_pitchfork_of_cycles_gives_both_new_branches():
    diagram = cycles(model({"p": -0.1}, [1, 0, 0.1], **rotating(f"1 - {R2}"), z="p*z - z^3"), "p", -0.2, 0.25)
    assert values_of(diagram, "cycle-branch") == pytest.approx([0], abs=1e-6)
    ends = [b.points[k].orbit["z"][0] for b in diagram.cycles for k in (0, -1) if b.values[k] == 0.25]
    assert sorted(ends) == pytest.approx([-0.5, 0, 0.5], abs=1e-7)


def test_lorenz_from_its_hopf_point_to_the_homoclinic_orbit():
    """The homoclinic orbit is known to lie at 13.926. The divergence is -41/3 everywhere."""
    diagram = cycles(example("lorenz", stop=5), "r", 10, 30, within={"x": (1, 20)})
    assert values_of(diagram, "hopf") == pytest.approx([470 / 19], abs=1e-7)  # 24.7368
    [branch] = diagram.cycles
    assert branch.ends == ("hopf", "infinite-period")
    assert branch.values[-1] == pytest.approx(13.926, abs=1e-3)
    assert abs(branch.points[-1].multipliers[0]) > 1e6
    for cycle in branch.points:
        assert not cycle.stable
        assert np.log(cycle.multipliers.real).sum() == pytest.approx(-41 / 3 * cycle.period, rel=1e-5)


def test_hodgkin_huxley():
    """The known values are Hopf points at 9.78 and 154.5, and folds at 6.26, 7.85 and 7.92."""
    diagram = cycles(example("hodgkin_huxley"), "I", 0, 200, doublings=0)
    assert values_of(diagram, "hopf") == pytest.approx([9.78, 154.52], abs=0.005)
    assert values_of(diagram, "cycle-fold") == pytest.approx([6.26, 7.85, 7.92], abs=0.01)
    assert [branch.ends for branch in diagram.cycles] == [("hopf", "hopf")]


def test_rossler_doubles_as_scipy_finds():
    diagram = cycles(example("rossler"), "c", 2.5, 4.15, doublings=2)
    assert values_of(diagram, "period-doubling") == pytest.approx([2.832, 3.837, 4.124], abs=1e-3)
    assert [b.ends[0] for b in diagram.cycles] == ["range", "period-doubling", "period-doubling"]
    for event in diagram.events:

        def rates(time, u, c=event.value):
            x, y, z = u[:3]
            jacobian = np.array([[0, -1, -1], [1, 0.2, 0], [z, 0, x - c]])
            flow = [-y - z, x + 0.2 * y, 0.2 + z * (x - c), np.trace(jacobian)]
            return [*flow, *(jacobian @ u[4:].reshape(3, 3)).ravel()]

        cycle = event.point
        start = [*(cycle.orbit[name][0] for name in "xyz"), 0, *np.eye(3).ravel()]
        end = solve_ivp(rates, (0, cycle.period), start, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
        assert end[:3] == pytest.approx(start[:3], abs=1e-5)
        assert np.linalg.eigvals(end[4:].reshape(3, 3)).real.min() == pytest.approx(-1, abs=1e-4)
        assert np.log(np.abs(cycle.multipliers)).sum() == pytest.approx(end[3], rel=1e-5)  # Liouville


def test_a_stiff_relaxation_oscillation():
    """The period is Dorodnitsyn's expansion."""
    [branch] = cycles(example("van_der_pol", preset="stiff"), "mu", 700, 1000).cycles
    for mu, cycle in zip(branch.values, branch.points, strict=True):
        expected = (3 - 2 * math.log(2)) * mu + 7.0143 * mu ** (-1 / 3) - (2 / 3 * math.log(mu) + 1.323) / mu
        assert cycle.period == pytest.approx(expected, rel=1e-6)
        assert cycle.stable


def test_a_resonance_curve_in_the_drive_s_frequency():
    [branch] = cycles(model({"w": 1}, [0, 0], x="v", v="cos(w*t) - x - 0.4*v"), "w", 0.5, 2).cycles
    assert sorted(branch.values[[0, -1]]) == [0.5, 2]
    for w, cycle in zip(branch.values, branch.points, strict=True):
        assert cycle.period == pytest.approx(math.tau / w)
        assert cycle.orbit["x"].max() == pytest.approx(1 / abs(1 - w**2 + 0.4j * w), rel=1e-6)
        assert np.abs(cycle.multipliers) == pytest.approx(math.exp(-0.2 * cycle.period), rel=1e-7)
        assert cycle.trivial_multiplier is None


def test_a_square_drive():
    pulsed = model({"P": 2, "d": 0.3}, [0], x="where(mod(t, P) < d*P, 1, 0) - x")
    [branch] = cycles(pulsed, "P", 1, 3).cycles
    peaks = [cycle.orbit["x"].max() for cycle in branch.points]
    assert peaks == pytest.approx(np.expm1(-0.3 * branch.values) / np.expm1(-branch.values), rel=1e-6)
    with pytest.raises(InputError, match="moves an edge"):
        cycles(pulsed, "d", 0.1, 0.5)


def test_a_kink_costs_no_accuracy():
    """The multiplier of one state is the exponential of the integral of its slope."""
    kinked = model({"b": 0.2}, [0], x="b + sin(t) - x - 0.5*abs(x)")
    cycle = cycles(kinked, "b", 0.2, 0.3).cycles[0].points[-1]
    [rise], [fall] = solve_ivp(
        lambda t, x: 0.3 + math.sin(t) - x - 0.5 * abs(x),
        (0, math.tau),
        cycle.orbit["x"][:1],
        events=lambda t, x: x[0],
        rtol=1e-11,
        atol=1e-12,
    ).t_events[0][:, None]
    assert np.log(cycle.multipliers[0].real) == pytest.approx(-math.pi - abs(fall - rise), rel=1e-6)


def test_a_rotation_slows_to_a_standstill():
    [branch] = cycles(example("theta_neuron"), "I", -0.5, 1).cycles
    assert sorted(branch.ends) == ["infinite-period", "range"]
    assert [c.period for c in branch.points] == pytest.approx(math.pi / np.sqrt(branch.values), rel=1e-5)
    assert np.ptp(branch.points[3].orbit["θ"]) == pytest.approx(math.tau)


def test_a_state_that_is_only_recorded_may_drift():
    [branch] = cycles(model({"a": 1}, [0, 0], x="a + cos(t) - x", flux="x"), "a", 1, 2).cycles
    gains = [cycle.orbit["flux"][-1] for cycle in branch.points]
    assert gains == pytest.approx(math.tau * branch.values, rel=1e-4)


def test_a_frozen_drive():
    driven = model({"p": 1}, [1, 0], **rotating(f"p + cos(t) - {R2}"))
    [branch] = cycles(driven, "p", 0, 3, time=0).cycles
    assert [c.orbit["x"].max() ** 2 for c in branch.points] == pytest.approx(branch.values + 1, rel=1e-6)


def test_multipliers_that_cannot_be_trusted_are_reported(monkeypatch):
    monkeypatch.setattr(events, "_FINEST", 1.0)  # No finer mesh comes to the rescue.
    with pytest.warns(SpicegenWarning, match="trivial multiplier is far from 1"):
        diagram = bifurcations(example("van_der_pol", preset="stiff"), "mu", 990, 1000, cycles=True)
    assert not all(cycle.trusted for cycle in diagram.cycles[0].points)


def test_a_branch_that_ends_early_says_why(monkeypatch):
    switching = model({"p": 0.5}, [0.5, 0], **rotating(f"p - {R2} - where(x > 1, 1, 0)"))
    with pytest.warns(SpicegenWarning, match="where a rate jumps"):
        [branch] = bifurcations(switching, "p", 0.5, 1.1, cycles=True).cycles
    assert (branch.ends[1], branch.values[-1]) == ("switch", pytest.approx(1, abs=1e-2))
    undefined = model({"p": 0.5}, [0.5, 0], **rotating(f"p - {R2}", f"1 + sqrt(1 - {R2})"))
    with pytest.warns(SpicegenWarning, match="no convergence"):
        [branch] = bifurcations(undefined, "p", 0.5, 1.1, cycles=True).cycles
    assert branch.values[-1] == pytest.approx(1, abs=1e-3)
    monkeypatch.setattr(following, "MAX_STEPS", 3)
    with pytest.warns(SpicegenWarning, match="the limit of steps"):
        bifurcations(switching, "p", 0.5, 0.6, cycles=True)


def test_what_has_no_branch_of_cycles():
    with pytest.warns(SpicegenWarning, match="no cycle"):
        assert not bifurcations(model({"p": 1}, [1], x="p - x"), "p", 0, 1, cycles=True).cycles
    with pytest.warns(SpicegenWarning) as said:
        assert not bifurcations(model({"p": 1}, [1, 0], x="v", v="-p*x - x^3"), "p", 1, 2, cycles=True).cycles
    assert "not isolated" in str(said[0].message)
    for drive in ("sin(t) + sin(p*t)", "sin(t)*where(t > 1000, 0, 1)", "t"):
        with pytest.raises(InputError, match="not periodically"):
            cycles(model({"p": 1}, [1], x=f"{drive} - x"), "p", 1, 2)
    with pytest.raises(InputError, match="doublings"):
        cycles(model({"p": 1}, [1], x="p - x"), "p", 0, 1, doublings=-1)
