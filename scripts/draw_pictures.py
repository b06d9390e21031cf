"""Redraws the pictures of the README and of docs/papers, from runs in ngspice, and that of continuation."""

from pathlib import Path

import spicegen
from spicegen.plotting.figures import save_figure

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
PICTURES = {
    "bursting": ("fhn-neuron", {"preset": "bursting"}, None),
    "neuromuscular": ("neuromuscular", {}, None),
    "josephson": ("josephson-neuron", {"preset": "fig6a"}, ["x", "y", "w", "v"]),
    "inductive": ("inductive-neuron", {"preset": "chaotic"}, ["x", "y", "angle"]),
    "memcapacitor": ("memcapacitor-neuron", {}, ["x", "q", "Vc"]),
    "myelin": ("myelin-neuron", {"stop": 0.16}, ["u", "x_Na", "x_K", "x_Ca"]),
}

if __name__ == "__main__":
    for name, (system, settings, signals) in PICTURES.items():
        save_figure(
            spicegen.plot(spicegen.run(system, **settings), signals=signals), IMAGES / f"{name}.png", dpi=85
        )
    rossler = spicegen.load_system(IMAGES.parent.parent / "examples" / "rossler.toml")
    diagram = spicegen.analysis.bifurcations(rossler, "c", 2, 6, cycles=True, doublings=2)
    peaks = spicegen.run_sweep(rossler, {"c": "2:6:400"}, measure="peaks", stop=1000)
    save_figure(spicegen.plot_branches(diagram, "x", sweep=peaks), IMAGES / "analysis-cycles.png", dpi=100)
