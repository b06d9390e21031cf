"""Each drawing is read back from its SVG file as a person would read it: by where things are."""

import random
import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.cluster.hierarchy import DisjointSet

import spicegen
from spicegen import Capacitor, Circuit, CurrentSource, Inductor, Resistor, Sine, VoltageSource, devices, draw

SVG = "{http://www.w3.org/2000/svg}"
TOUCH = 0.3  # Points; a line is 1.1 wide.


def points_of(group):
    return np.array(re.findall(r"(-?[\d.]+) (-?[\d.]+)", group.find(f"{SVG}path").get("d")), float)


class Drawing:
    def __init__(self, path):
        groups = [(g.get("id", "").split("-")[0], g) for g in ElementTree.parse(path).iter(f"{SVG}g")]
        paths = {kind: [points_of(g) for k, g in groups if k == kind] for kind in ("wires", "part", "ground")}
        self.wires, self.parts = paths["wires"][0].reshape(-1, 2, 2), paths["part"]
        self.texts = [
            (kind, text.text, np.array([float(text.get("x")), float(text.get("y")) - 3]))
            for kind, group in groups
            for text in group.findall(f"{SVG}text")
        ]
        circles = [points_of(g).reshape(-1, 25, 2) for kind, g in groups if kind == "dots"]
        dots = [(circle.min(0) + circle.max(0)) / 2 for group in circles for circle in group]
        self.nets, self.names = DisjointSet(range(len(self.wires))), {}
        for point in [*self.wires.reshape(-1, 2), *dots]:
            meeting = self.wires_at(point)
            has_dot = any(np.abs(dot - point).max() < TOUCH for dot in dots)
            ends = sum(np.abs(self.wires[k] - point).max(1).min() < TOUCH for k in meeting)
            assert has_dot == (2 * len(meeting) - ends > 2), "a dot marks each junction, and nothing else"
            for k in meeting:
                self.nets.merge(meeting[0], k)
        labels = [(text, self.distances(at).argmin()) for kind, text, at in self.texts if kind == "net"]
        labels += [("0", self.wires_at(bars[:2].mean(0))[0]) for bars in paths["ground"]]
        for name, wire in labels:
            self.nets.merge(self.names.setdefault(name, wire), wire)

    def distances(self, point):
        return np.hypot(*(np.clip(point, self.wires.min(1), self.wires.max(1)) - point).T)

    def wires_at(self, point):
        return np.flatnonzero(self.distances(point) < TOUCH).tolist()

    def part_named(self, name):
        """The symbol that is nearest to the last line under the name."""
        (first,) = [k for k, (kind, text, _) in enumerate(self.texts) if (kind, text) == ("name", name)]
        at = self.texts[first][2]
        for kind, _, below in self.texts[first + 1 :]:
            at = below if kind == "value" and np.abs(below - at - (0, 11.5)).max() < 1.5 else at
        return min(self.parts, key=lambda part: np.hypot(*(np.clip(at, part.min(0), part.max(0)) - at)))

    def pins(self, name):
        """The points where wires touch a symbol, in the order of its outline."""
        return [point for point in dict.fromkeys(map(tuple, self.part_named(name))) if self.wires_at(point)]

    def assert_shows(self, connections):
        assert len(self.parts) == len(connections)
        pairs = {(name, self.nets[wire]) for name, wire in self.names.items()}
        for name, nodes in connections.items():
            nets = [self.nets[self.wires_at(point)[0]] for point in self.pins(name)]
            assert len(nets) == len(nodes), name
            pairs |= set(zip(nodes, nets, strict=True))
        assert len(pairs) == len({node for node, _ in pairs}) == len({net for _, net in pairs})


def assert_nothing_overlaps(figure):
    renderer, (axes,) = FigureCanvasAgg(figure).get_renderer(), figure.axes
    boxes = {text: text.get_window_extent(renderer).padded(-0.5) for text in axes.texts}
    assert not [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])]
    assert all(figure.bbox.contains(*corner) for box in boxes.values() for corner in box.corners())
    paths = [patch.get_path().transformed(axes.transData) for patch in axes.patches]
    strokes = [type(path)(line) for path in paths for line in path.to_polygons(closed_only=False)]
    extents = np.array([[*line.vertices.min(0), *line.vertices.max(0)] for line in strokes])
    for text, box in boxes.items():
        near = np.flatnonzero((extents[:, :2] < box.max).all(1) & (extents[:, 2:] > box.min).all(1))
        is_sign = text.get_text() in "+−"  # Its box is far larger than its ink.
        assert is_sign or not any(strokes[k].intersects_bbox(box, filled=False) for k in near), text


def connections_of(circuit):
    return {part.name: part.nodes for part in circuit}


def drawn(thing, folder, **options):
    assert_nothing_overlaps(draw(thing, folder / "c.svg", **options))
    return Drawing(folder / "c.svg")


@pytest.mark.parametrize("system", spicegen.list_systems(), ids=lambda system: system.name)
def test_a_built_in_system_reads_back(system, tmp_path):
    circuit, drawing = system.realise()[0], drawn(system, tmp_path)
    drawing.assert_shows(connections_of(circuit))
    first_ground = drawing.wires[drawing.names["0"], 0, 1]
    first_row = [part for part in circuit if drawing.pins(part.name)[0][1] < first_ground]
    leftmost = min(first_row, key=lambda part: drawing.pins(part.name)[0][0])
    assert isinstance(leftmost, VoltageSource | CurrentSource)
    assert drawing.nets.connected(drawing.wires[:, :, 1].max(1).argmax(), drawing.names["0"])


def random_circuit(seed):
    choose = random.Random(seed)
    nodes = [f"n{k}" for k in range(choose.randint(2, 14))] + ["0"] * choose.choice((0, 1, 3, 6))
    kinds = (
        lambda *ends: Resistor(*ends, 10 ** choose.uniform(0, 6)),
        lambda *ends: Capacitor(*ends, 1e-9),
        lambda *ends: Inductor(*ends, 1e-3),
        lambda *ends: VoltageSource(*ends, choose.choice((1.5, Sine(1, 50, offset=2)))),
        lambda *ends: CurrentSource(*ends, 1e-3),
        *(
            getattr(devices, name)
            for name in choose.sample(sorted(devices.__all__), 3)
            if "Adaptive" not in name
        ),
    )
    count = choose.randint(1, 24)
    return Circuit().add(*(choose.choice(kinds)(f"P{k}", *choose.sample(nodes, 2)) for k in range(count)))


@pytest.mark.parametrize("seed", range(20))
def test_a_random_circuit_reads_back(seed, tmp_path):
    circuit = random_circuit(seed)
    drawn(circuit, tmp_path).assert_shows(connections_of(circuit))


def resistors(*ends):
    return Circuit().add(*(Resistor(f"R{k}", *pair, 1e3) for k, pair in enumerate(ends)))


@pytest.mark.parametrize(
    "circuit",
    [
        resistors(*((f"n{k}", f"n{(k + 1) % 9}") for k in range(9))),
        resistors(*[("a", 0)] * 30),
        resistors(*combinations("abcde", 2)),
        resistors(("a", 0), ("a", "b"), ("b", "c"), ("c", "b"), ("x", "y"), ("y", "x")),
        spicegen.ring(
            spicegen.load_system("fhn-neuron").realise()[0], 4, "neuron", lambda *ends: Resistor(*ends, 1)
        ),
    ],
    ids=["floating ring", "wider than a row", "not planar", "loops and an island", "network"],
)
def test_an_awkward_circuit_reads_back(circuit, tmp_path):
    drawn(circuit, tmp_path).assert_shows(connections_of(circuit))


def test_the_reading_notices_another_circuit(tmp_path):
    circuit = spicegen.load_system("fhn-neuron").realise()[0]
    drawing = drawn(circuit, tmp_path)
    for change in ({"C1": ("drive", "0")}, {"E": ("n2", "0")}, {"R1": ("n1", "n3")}):
        with pytest.raises(AssertionError):
            drawing.assert_shows(connections_of(circuit) | change)


@pytest.mark.parametrize("ends", [("a", 0), (0, "a"), ("a", "b"), ("b", "a")])
def test_the_plus_sign_is_at_the_plus_node(ends, tmp_path):
    circuit = resistors(("a", 0), ("a", 0), ("b", 0), ("b", 0), ("a", "b")).add(VoltageSource("E", *ends, 1))
    drawing = drawn(circuit.add(CurrentSource("I", 0, "a", 1)), tmp_path)
    (sign,) = [at for _, text, at in drawing.texts if text == "+"]
    nearest = min(drawing.pins("E"), key=lambda pin: np.hypot(*(sign - pin)))
    assert drawing.nets.connected(drawing.wires_at(nearest)[0], drawing.names[str(ends[0])])


def test_values_are_text_and_follow_the_settings(tmp_path):
    drawing = drawn("fhn-neuron", tmp_path, units={"rho": "2k", "C1": "47nF"}, parameters={"b": 0.5})
    assert {"47 nF", "1 kΩ", "ρ = 2 kΩ"} <= {text for _, text, _ in drawing.texts}


def test_a_model_is_drawn_as_its_integrators(tmp_path):
    model = spicegen.Model(
        "m", equations={"x": "y", "y": "-k*x^3"}, parameters={"k": 2}, start={"x": 1, "y": 0}, stop=1
    )
    drawing = drawn(model, tmp_path)
    drawing.assert_shows({"Bx": ("0", "x"), "Cx": ("x", "0"), "By": ("0", "y"), "Cy": ("y", "0")})
    assert "−k·x³" in [text for _, text, _ in drawing.texts]


NETLIST = """</text> $\\alpha$ & <b>
.param big=1
Vin in 0 SIN(0 10m 1k)
Cin in b 10u
Vcc vcc 0 12
R1 vcc b 47k
Rc vcc c 2.2k
Q1 c b e qn
Re e 0 470
M1 d c 0 0 nch W=1u
M2 d c vcc well pch
J1 d g 0 jn
D1 g 0 dd
E1 g 0 c e 2
X1 c out out follower
.if (big == 1)
RL out 0 10k
.else
RS out c 1
.endif
.subckt follower p n o
Rin p n 1meg
E1 o 0 p n 1e5
.ends
.model qn npn
.model nch nmos
.model pch pmos
.model jn njf
.model dd d
"""


def test_a_netlist_reads_back_with_its_transistors_and_calls(tmp_path):
    (path := tmp_path / "amplifier.cir").write_text(NETLIST)
    drawing = drawn(path, tmp_path)
    lines = (
        "Vin in 0, Cin in b, Vcc vcc 0, R1 vcc b, Rc vcc c, Re e 0, D1 g 0, E1 g 0, RL out 0, X1 c out out"
    )
    transistors = "Q1 c e b, M1 d 0 c, M2 d vcc c well, J1 d 0 g"  # With the channel first.
    drawing.assert_shows(
        {name: nodes for name, *nodes in map(str.split, f"{lines}, {transistors}".split(","))}
    )
    assert {NETLIST.splitlines()[0], "2.2 kΩ", "2 × v(c,e)"} <= {text for _, text, _ in drawing.texts}
    drawn(path, tmp_path, subcircuit="Follower").assert_shows({"Rin": ("p", "n"), "E1": ("o", "0")})


def test_a_part_whose_nodes_are_unknown_is_drawn_with_a_warning(tmp_path):
    (path := tmp_path / "a.cir").write_text("line\nV1 a 0 1\nU1 a b 0 line l=1m\nR1 b 0 1\n.model line urc\n")
    with pytest.warns(spicegen.SpicegenWarning, match="line 3.*unconnected"):
        assert "connections not drawn" in [text.get_text() for text in draw(path).axes[0].texts]


@pytest.mark.parametrize(("suffix", "mark"), [("pdf", b"%PDF"), ("png", b"\x89PNG")])
def test_other_formats(suffix, mark, tmp_path):
    draw(resistors(("a", 0), ("a", "a"), (0, 0)), tmp_path / f"c.{suffix}")
    assert (tmp_path / f"c.{suffix}").read_bytes().startswith(mark)


def test_the_command(cli, tmp_path):
    cli("draw", "fhn-neuron", "--unit", "C1=22nF", "--bare", "-o", "c.svg")
    texts = Drawing(tmp_path / "c.svg").texts
    assert "22 nF" in [text for _, text, _ in texts] and "title" not in [kind for kind, _, _ in texts]


def test_refusals(tmp_path):
    with pytest.raises(spicegen.LimitError, match="401 against 400"):
        draw(resistors(*[("a", 0)] * 401))
    with pytest.raises(spicegen.InputError, match=r"\.svg"):
        draw("fhn-neuron", tmp_path / "c.jpg")
    with pytest.raises(spicegen.InputError, match="for a netlist file"):
        draw("fhn-neuron", subcircuit="x")
    assert not list(tmp_path.iterdir())


def test_a_reset_is_written_below_the_drawing(tmp_path):
    reset = spicegen.Reset("v", 7, {"v": 5})
    neuron = spicegen.Model("lif", equations={"v": "9 - v"}, start={"v": 0}, stop=1, resets=reset)
    draw(neuron, tmp_path / "lif.svg")
    assert "when v rises to 7: v ← 5" in (tmp_path / "lif.svg").read_text("utf-8")
