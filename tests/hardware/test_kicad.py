"""The KiCad netlists, read by sexpdata, against board.cir and against KiCad's own libraries."""

import re
from functools import cache
from pathlib import Path

import pytest
import sexpdata

from ready_made_boards import BUILT_IN, EMULATORS, EXAMPLES
from spicegen.hardware.chips import OPAMPS, PACKAGES

KICAD = Path("/usr/share/kicad")
ALL_PACKAGES = [*PACKAGES.values(), *(opamp.package for opamp in OPAMPS.values())]

# Typed from the datasheets, in the order of each SPICE model's pins. A unit's letter picks the row.
DATASHEET_PINS = {
    "TL074": {"A": "3 2 4 11 1", "B": "5 6 4 11 7", "C": "10 9 4 11 8", "D": "12 13 4 11 14"},
    "LM339": {"A": "5 4 3 12 2", "B": "7 6 3 12 1", "C": "11 10 3 12 13", "D": "9 8 3 12 14"},
    "DG442": {"A": "1 3 2", "B": "8 6 7", "C": "9 11 10", "D": "16 14 15"},
    "AD633": {"": "1 2 3 4 5 6 7 8"},
    "1N4148": {"": "2 1"},
    "BCM846BS": {"A": "6 2 1", "B": "3 5 4"},
}


def children(tree, name):
    return [item for item in tree if isinstance(item, list) and item[0] == sexpdata.Symbol(name)]


def field(tree, name):
    return children(tree, name)[0][1]


def connections_in_spice(text):
    found = {}
    for line in re.sub(r"(?ms)^\.subckt.*?^\.ends", "", text).splitlines():
        if not (card := re.match(r"X?([A-Z]+\d+)([A-Dab]?) (.*)", line)) or line.startswith("V"):
            continue
        ref, unit, words = card[1], card[2], card[3].split()
        model = next((word for word in words if word in DATASHEET_PINS), None)
        pins = DATASHEET_PINS[model][unit] if model else "2 3" if unit == "b" else "1 2"
        pairs = dict(zip(pins.split(), words, strict=False))
        pairs |= {"13": "vp", "4": "vn", "5": "0"} if model == "DG442" else {}
        for pin, net in pairs.items():
            assert found.setdefault((ref, pin), net) == net
    return found


@pytest.mark.parametrize("name", [*BUILT_IN, *EXAMPLES, *EMULATORS])
def test_connections_equal_those_that_were_simulated(name, committed_boards):
    tree = sexpdata.loads((committed_boards / name / "board.net").read_text())
    nodes = [
        ((field(node, "ref"), field(node, "pin")), field(net, "name"))
        for net in children(children(tree, "nets")[0], "net")
        for node in children(net, "node")
    ]
    assert len(nodes) == len(dict(nodes)), "a pin is on two nets"
    assert {ref for (ref, _), _ in nodes} == {field(c, "ref") for c in children(tree[3], "comp")}
    soldered = {pin: "0" if net == "GND" else net.lower() for pin, net in nodes}
    text = (committed_boards / name / "board.cir").read_text()
    assert {
        pin: net for pin, net in soldered.items() if not re.match("J|TP", pin[0])
    } == connections_in_spice(text)
    for ref, net in re.findall(r"(?m)^V(J\d+) (\S+) 0", text):
        assert (soldered[ref, "1"], soldered[ref, "2"]) == (net, "0")
    for point, net in re.findall(r"(?m)^\* (TP\d+): v\((\w+)\)", text):
        assert soldered[point, "1"] == net


@pytest.mark.skipif(not (KICAD / "footprints").is_dir(), reason="needs Debian's kicad-footprints")
@pytest.mark.parametrize("package", ALL_PACKAGES, ids=lambda package: package.order_code or package.symbol)
def test_footprint_is_in_stock_and_has_every_pin(package):
    library, name = package.footprint.split(":")
    tree = sexpdata.loads((KICAD / "footprints" / f"{library}.pretty" / f"{name}.kicad_mod").read_text())
    pads = {str(pad[1]) for pad in children(tree, "pad")}
    assert {str(pin) for pins in (*package.units, package.supplies) for pin in pins} <= pads


@cache
def symbol_pins(symbol):
    """Each pin's number, with its name and its kind."""
    library, name = symbol.split(":")
    text = (KICAD / "symbols" / f"{library}.kicad_sym").read_text()
    tree = sexpdata.loads(re.search(rf'(?ms)^(  |\t)\(symbol "{name}"\s.*?^\1\)', text)[0])
    if parent := children(tree, "extends"):
        return symbol_pins(f"{library}:{parent[0][1]}")
    pins = [pin for unit in children(tree, "symbol") for pin in children(unit, "pin")]
    return {int(field(pin, "number")): (field(pin, "name"), str(pin[1])) for pin in pins}


@pytest.mark.skipif(not (KICAD / "symbols").is_dir(), reason="needs Debian's kicad-symbols")
@pytest.mark.parametrize(
    ("package", "meanings"),
    [
        *((opamp.package, ["+", "-", "output"]) for opamp in OPAMPS.values()),
        (PACKAGES["comparator"], ["+", "-", "open_collector"]),
        (PACKAGES["switch"], ["input", "passive", "passive"]),
        (PACKAGES["ota"], ["+", "-", "input", "output"]),
        (PACKAGES["D"], ["A", "K"]),
        (PACKAGES["Q"], ["C", "B", "E"]),
    ],
)
def test_pins_mean_what_kicads_symbol_says(package, meanings):
    pins = symbol_pins(package.symbol)
    for unit in package.units:
        for pin, meaning in zip(unit, meanings, strict=True):
            name, kind = pins[pin]
            assert meaning in (name.rstrip("12"), kind)  # A pair's pins are numbered by their half.
    for pin, net in package.supplies.items():
        assert pins[pin][0] == {"vp": "V+", "vn": "V-", "0": "GND"}[net]
