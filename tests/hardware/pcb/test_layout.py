"""Placement, routing and drawing, without KiCad's slow checks."""

import numpy as np
import pytest

import spicegen
from spicegen.hardware.design import design_board
from spicegen.hardware.pcb import checks, project
from spicegen.hardware.pcb.blocks import bypassed_pins, make_blocks
from spicegen.hardware.pcb.compiled import compiled, doubles
from spicegen.hardware.pcb.copper import SIGNAL_WIDTH, Obstacles, Track
from spicegen.hardware.pcb.maze import HEADINGS, search
from spicegen.hardware.pcb.parasitics import rail_drop
from spicegen.hardware.pcb.placement import place, summing_nodes
from spicegen.hardware.pcb.routing import Routing, route
from spicegen.hardware.pcb.schematic import schematic_files


@pytest.fixture(scope="module")
def board():
    """A board with nearly every kind of part: an OTA, a matched pair, diodes, a comparator and trimmers."""
    equations = {
        "x": "y",
        "y": "1 - exp(x) - 0.3*sign(y) + tanh(2*y) - 0.1*abs(x)*y - 0.4*y + 0.1*sin(t)",
    }
    return design_board(spicegen.Model("mixed", equations=equations, start={"x": 1, "y": 0}, stop=15))


@pytest.fixture(scope="module")
def laid_out(kicad, board):
    return next(project._layouts(board, kicad, lambda share: None))


def test_every_kind_of_stage_is_drawn_with_its_connections(kicad, board, tmp_path):
    assert {"ota", "Q", "D", "comparator", "rheostat", "input"} <= {part.kind for part in board.parts}
    for name, text in schematic_files(board, kicad).items():
        (tmp_path / name).write_text(text)
    assert not checks.exported_netlist(kicad, tmp_path).differences(board)
    assert not [each for each in checks.electrical_rules(kicad, tmp_path) if each.is_error]


def test_decoupling_is_at_the_pins_and_the_plane_is_hardly_cut(board, laid_out):
    placement, routing = laid_out
    parts, served = {part.ref: part for part in placement.parts}, bypassed_pins(board)
    assert len(served) == sum(part.kind == "bypass" for part in board.parts)
    assert all(abs(parts[c].pad(1).at - parts[chip].pad(pin).at) < 4 for c, (chip, pin) in served.items())
    top, bottom = (sum(abs(t.end - t.start) for t in routing.tracks if t.layer == k) for k in (0, 1))
    assert bottom < 0.15 * top
    assert max(map(routing.length, summing_nodes(board))) < 80


def test_a_rail_of_one_straight_track_drops_what_ohms_law_gives(kicad, board_named):
    small = board_named("fhn-neuron-emulator")
    placement, _ = next(project._layouts(small, kicad, lambda share: None))
    supply = next(part.ref for part in small.parts if part.kind == "power")
    # Every chip hangs on the end of one long track, by a very wide one.
    parts, tracks, hub = {part.ref: part for part in placement.parts}, [], -1270j
    for rail, pin in (("vp", 1), ("vn", 3)):
        start = parts[supply].pad(pin).at
        tracks.append(Track(rail, 0, start, start + hub, 1.0))
        served = {
            (p.ref, n) for p in small.parts for n, net in small.package(p).supplies.items() if net == rail
        }
        tracks += [Track(rail, 0, start + hub, parts[ref].pad(n).at, 1e6) for ref, n in sorted(served)]
    drop = rail_drop(small, placement, Routing(tuple(tracks), ()))
    ohms = 1.72e-8 * 1.27 / (1e-3 * 35e-6)
    assert drop == pytest.approx(ohms * (4 * 2.5e-3 + 2 * 6e-3), rel=0.01)  # One TL074 and two AD633.


def test_the_same_design_gives_the_same_layout(kicad, board_named):
    small = board_named("fhn-neuron-emulator")
    first, second = (place(small, make_blocks(small, kicad), 1, lambda share: None) for _ in range(2))
    assert first == second
    assert route(small, first).tracks == route(small, second).tracks


def test_a_failed_routing_is_tried_again_on_a_larger_board(kicad, board_named, monkeypatch):
    areas = []

    def crowded(board, placement):
        areas.append(placement.columns * placement.rows)
        return route(board, placement) if len(areas) == 3 else None

    monkeypatch.setattr(project, "route", crowded)
    assert next(project._layouts(board_named("fhn-neuron-emulator"), kicad, lambda share: None))
    assert areas[0] < areas[1] < areas[2]


@pytest.mark.parametrize(("walled_layers", "layers_used"), [(0, {0}), (1, {0, 1}), (2, set())])
def test_a_track_goes_straight_or_under_a_wall_or_not_at_all(walled_layers, layers_used):
    columns, rows = 15, 9
    plane, owners = columns * rows, Obstacles(columns, rows).owners[SIGNAL_WIDTH]
    owners[:, :walled_layers, :, 7] = -1
    start, goal, states = 4 * columns + 2, 4 * columns + 12, 2 * plane * HEADINGS
    parents, found = np.empty(states), np.empty(1)
    arrays = (
        owners,
        np.zeros(4 * plane),
        doubles([start, 0]),
        np.empty(states),
        parents,
        np.empty(32 * states),
    )
    compiled(search)(*arrays, found, 1, goal, False, 1, columns, plane, 1.0, 4.0)
    state, nodes = int(found[0]), []
    while state >= 0:
        nodes.append(state // HEADINGS)
        state = int(parents[state])
    assert {node // plane for node in nodes} == layers_used
    assert {node % plane for node in nodes} == (set(range(start, goal + 1)) if nodes else set())
