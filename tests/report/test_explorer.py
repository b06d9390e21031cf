import asyncio
import re

import numpy as np
import pytest

import spicegen
from spicegen.report import explorer


def curves(panel):
    found = re.findall(r'points="([^"]*)"', panel.plot.value)
    return [np.array(points.split(), float).reshape(-1, 2) for points in found]


def oscillator(stop=20):
    equations = {"x": "w*y", "y": "-w*x"}
    return spicegen.Model("tone", equations=equations, parameters={"w": 1}, start={"x": 1, "y": 0}, stop=stop)


def assert_shows_cosine(panel, phase):
    wave, portrait = curves(panel)
    share, height = (
        (wave[:, 0] - wave[0, 0]) / np.ptp(wave[:, 0]),
        (wave[0, 1] - wave[:, 1]) / np.ptp(wave[:, 1]),
    )
    assert 1 + 2 * height == pytest.approx(np.cos(phase * share), abs=0.02)
    radii = np.hypot(*(portrait - (portrait.min(0) + portrait.max(0)) / 2).T)
    assert radii == pytest.approx(radii.mean(), rel=0.01)


def test_the_plots_follow_a_slider_and_a_typed_value():
    panel = spicegen.explore(oscillator(), {"w": (1, 3)})
    assert_shows_cosine(panel, 20)
    panel.sliders["w"].value = 100
    assert panel.system.model.parameters["w"] == 2
    assert_shows_cosine(panel, 40)
    panel.fields["w"].value = "500m"
    assert panel.sliders["w"].value == 0
    assert_shows_cosine(panel, 10)


def test_the_pattern_follows_the_papers_three_frequencies():
    panel = spicegen.explore("fhn-neuron", "omega", stop=2000)
    for omega, pattern in (("0.02", "Bursting"), ("0.3", "Periodic"), ("1.3", "Chaotic")):
        panel.fields["omega"].value = omega
        assert pattern in panel.pattern.value


def test_a_long_run_shows_its_beginning_and_then_the_whole(monkeypatch):
    monkeypatch.setattr(explorer, "_PROMPT", 1e-4)
    monkeypatch.setattr(explorer, "_REST", 0.01)
    panel = spicegen.explore(oscillator(), {"w": (1, 3)})

    async def move():
        panel.sliders["w"].value = 100
        assert "The rest follows" in panel.pattern.value
        overtaken = panel._pending
        await asyncio.sleep(0.011)
        panel.sliders["w"].value = 200
        panel.sliders["w"].value = 100
        await asyncio.wait([overtaken, panel._pending])

    asyncio.run(move())
    assert "The rest follows" not in panel.pattern.value
    assert_shows_cosine(panel, 40)


def test_a_bad_value_or_a_blow_up_leaves_no_stale_plot():
    model = spicegen.Model("square", equations={"x": "k*x^2"}, parameters={"k": -1}, start={"x": 1}, stop=5)
    panel = spicegen.explore(model)
    panel.fields["k"].value = "<b>"
    assert not curves(panel) and panel.save_button.disabled and "&lt;b&gt;" in panel.outcome.value
    panel.fields["k"].value = "-2"
    assert curves(panel) and not panel.save_button.disabled
    panel.fields["k"].value = "1"
    assert not curves(panel) and 'class="bad"' in panel.pattern.value


def test_the_buttons_check_and_save_the_chosen_point(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fhn-neuron.cir").write_text("mine")
    panel = spicegen.explore("fhn-neuron", stop=10)
    panel.fields["omega"].value = "0.5"
    panel.check_button.click()
    assert ">PASS<" in panel.outcome.value
    panel.save_button.click()
    assert (tmp_path / "fhn-neuron.cir").read_text() == "mine"
    expected = spicegen.make_netlist("fhn-neuron", stop=10, parameters={"omega": 0.5})
    assert (tmp_path / "fhn-neuron-2.cir").read_text("utf-8") == expected


@pytest.mark.parametrize(
    "options", [{"vary": "v"}, {"vary": {"w": (1, 1)}}, {"vary": {"w": 3}}, {"signals": "z"}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(spicegen.InputError):
        spicegen.explore(oscillator(), **options)
