"""With a reset or a delay, each analysis is right or says that it is not offered."""

import math

import numpy as np
import pytest
from scipy.special import lambertw

from spicegen import InputError, Model, Reset, SpicegenWarning, analysis, plot_portrait
from spicegen.analysis.resuming import continue_run, resumed
from spicegen.ode.compiled import solve_compiled


def model(equations, parameters=None, stop=20, start=0, **more):
    start = dict.fromkeys(equations, start)
    return Model("m", equations=equations, parameters=parameters, start=start, stop=stop, **more)


def leaky(rate="I - v", refractory=0.5):
    return model({"v": rate}, {"I": 2}, resets=Reset("v", 1, {"v": 0}, refractory=refractory))


def test_no_fixed_point_lies_beyond_a_reset():
    assert not analysis.fixed_points(leaky())
    [point] = analysis.fixed_points(leaky().with_values({"I": 0.5}))
    assert (point.state, point.kind, list(point.eigenvalues)) == ({"v": 0.5}, "sink", [-1])
    diagram = analysis.bifurcations(leaky(), "I", 0, 2)
    assert [(event.kind, event.value) for event in diagram.events] == [("reset", pytest.approx(1))]
    assert diagram.branches[0].values.max() <= 1


@pytest.mark.parametrize(
    ("reset", "count"),
    [
        (Reset("x", 1, {"x": "x - 0.1"}), 0),
        (Reset("x", 1, {"v": "-v/2"}), 0),  # A wall.
        (Reset("x", 3, {"x": 4}, direction="down"), 0),
        (Reset("x", 1, {"s": "s + 1"}), 1),  # The signal passes on.
        (Reset("x", 1, {"x": 1.5}), 1),
    ],
)
def test_a_reset_hides_a_fixed_point_only_if_it_turns_runs_back(reset, count):
    assert len(analysis.fixed_points(model({"x": "v", "v": "2 - x - v", "s": "-s"}, resets=reset))) == count


def test_kicks_in_time_leave_nothing_fixed():
    with pytest.raises(InputError, match="depends on time"):
        analysis.fixed_points(model({"x": "-x"}, resets=Reset("sin(t)", 0.5, {"x": "x + 1"})))


@pytest.mark.parametrize("delay", [1e-7, 0.3, 1.5, 1.6, 40])
@pytest.mark.parametrize("decay", [0, 0.5])
def test_the_roots_of_a_delayed_decay_are_lambert_s(delay, decay):
    [point] = analysis.fixed_points(model({"x": "-a*x - x(t - tau)"}, {"a": decay, "tau": delay}))
    roots = lambertw(-delay * math.exp(decay * delay), np.arange(-30, 30)) / delay - decay
    assert np.sum(point.eigenvalues.real > 0) == np.sum(roots.real > 0)
    assert point.eigenvalues[0].real == pytest.approx(roots.real.max(), rel=1e-9)
    assert all(np.abs(roots - root).min() < 1e-8 * abs(root) for root in point.eigenvalues)
    assert point.stable == (roots.real.max() < 0)


def test_hopf_points_in_the_delay():
    """Hutchinson's equation has a pair on the axis wherever the delay is π/2 + 2πk."""
    logistic = model({"x": "x*(1 - x(t - tau))"}, {"tau": 0}, start=0.5)
    events = analysis.bifurcations(logistic, "tau", 0, 9, within={"x": (0.5, 2)}).events
    assert [event.kind for event in events] == ["hopf", "hopf"]
    assert [event.value for event in events] == pytest.approx([math.pi / 2, 5 * math.pi / 2], rel=1e-8)


def test_two_delays_in_a_stiff_loop():
    """Only the loop's whole delay counts, and the fast state adds its time constant to that."""
    ring = model({"x": "-y(t - 0.4)", "y": "(x(t - tau) - y)*1e6"}, {"tau": 1})
    [event] = analysis.bifurcations(ring, "tau", 0.5, 2).events
    assert event.value == pytest.approx(math.pi / 2 - 0.4 - 1e-6, abs=1e-8)


def test_a_delay_outside_any_loop_changes_no_eigenvalue():
    [point] = analysis.fixed_points(model({"x": "-x", "y": "x(t - 2) - 3*y"}))
    assert point.eigenvalues == pytest.approx([-1, -3])


def test_the_exponent_of_a_neuron_with_a_refractory_time():
    spectrum = analysis.lyapunov_spectrum(leaky().with_values(stop=400))
    assert spectrum.exponents == pytest.approx([0], abs=0.01)


def test_a_driven_neuron_goes_on_with_its_resets():
    neuron = leaky("I + sin(t) - v")
    whole = solve_compiled(neuron.with_values(stop=30))
    later = continue_run(neuron, solve_compiled(neuron), 10)
    assert later.spike_times == pytest.approx(whole.spike_times[whole.spike_times > 20], abs=1e-7)


@pytest.mark.parametrize("refractory", [0, 0.5])
def test_a_run_goes_on_from_the_samples_at_a_reset(refractory):
    neuron = leaky(refractory=refractory)
    run = solve_compiled(neuron)
    for spike in run.spike_times[:6]:
        for k in np.flatnonzero(np.abs(run.time - spike) < 1e-6):
            state = {name: run[name][k] for name in run.states}
            assert solve_compiled(resumed(neuron, run.time[k], state, 2))["v"].max() < 1 + 1e-6


def test_a_delayed_run_goes_on_with_its_past():
    """The history cos(t) solves the equation for all time."""
    wave = model({"x": "-x(t - pi/2)"}, stop=5, start=1, history={"x": "cos(t)"})
    later = continue_run(wave, solve_compiled(wave), 5)
    assert later.time[[0, -1]] == pytest.approx([5, 10])
    assert later["x"] == pytest.approx(np.cos(later.time), abs=1e-3)


def test_what_is_not_offered_says_so():
    delayed = model({"x": "-k*y(t - 1)", "y": "x - y"}, {"k": 1}, start=1)
    for analyse in (
        analysis.lyapunov_spectrum,
        lambda m: analysis.helmholtz_split(m, "x^2"),
        lambda m: analysis.bifurcations(m, "k", 0, 1, cycles=True),
    ):
        with pytest.raises(InputError, match=r"has a delay, and .* is not offered"):
            analyse(delayed)
    with pytest.raises(InputError, match="has a reset, and continuation of cycles is not offered"):
        analysis.bifurcations(leaky(), "I", 0, 2, cycles=True)
    with pytest.warns(SpicegenWarning, match="between resets"):
        analysis.helmholtz_split(leaky(), "v^2")
    [axes] = plot_portrait(solve_compiled(delayed), "x", "y", model=delayed).axes
    assert (len(axes.collections), axes.lines[-1].get_label()) == (0, "spiral sink")


def test_the_typeset_equations_show_resets_delays_and_the_history():
    neuron = model({"v": "2 - v(t - 3)"}, resets=Reset("v", 7, {"v": 5}), history={"v": "9*t"})
    html = neuron._repr_mimebundle_()["text/html"]
    text = "".join(piece.partition(">")[2] for piece in html.split("<"))
    for part in ("v(t−3)", "When v rises to 7:", "v←5", "Before t=0:", "v=9t"):
        assert part in text
