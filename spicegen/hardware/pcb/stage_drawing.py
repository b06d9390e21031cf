"""Draws one stage with KiCad's symbols, from the positions of their pins and the parts' own connections.

The stage's chip is in the middle, with its feedback above it. The other parts form trees of rows around
its pins, and a tree's leaves are labels.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from spicegen.hardware.chips import GROUND, NEGATIVE
from spicegen.hardware.pcb.libraries import Pin
from spicegen.hardware.pcb.sheet import DOWN, LETTER, POSES, UP, Caption, Drawing, Pose, Unit

_ROW, _LENGTH = 8, 14
_UPRIGHT = Pose()
_IN_ROWS = ("switch", "Q", "trimmer", "rheostat")
_OUTPUTS = ("output", "open_collector")


class StageDrawing:
    """`supplies` has each rail's power symbol, and `shared` the nets that other stages have too."""

    def __init__(
        self, title: str, units: Sequence[Unit], supplies: Mapping[str, Unit], shared: Collection[str]
    ) -> None:
        self.drawing, self.supplies, self.shared = Drawing(title), supplies, shared
        self.driven = {unit.net(pin) for unit in units for pin in unit.wired if pin.kind in _OUTPUTS}
        self.markers = [unit for unit in units if len(unit.pins) == len(unit.wired) == 1]
        self.undrawn = [unit for unit in units if unit not in self.markers]
        self.pin_counts = Counter(unit.net(pin) for unit in units for pin in unit.wired)
        blocks = [unit for unit in self.undrawn if not _ends(unit)]
        self.undrawn = [unit for unit in self.undrawn if unit not in blocks]
        # A net that is drawn in several pieces needs its label on each.
        self.labelled = {*shared, *supplies, *(net for unit in blocks for net in unit.nets.values())}
        self.labelled |= {unit.net(unit.pins[0]) for unit in self.markers}
        self.labelled |= {unit.net(pin) for unit in self.undrawn for pin in _side_pins(unit)}
        for unit in blocks:
            self._block(unit)
        self._upright_parts()
        while self.undrawn:
            self._free_tree()
        while self.markers:
            self._lead(self.markers[0].net(self.markers[0].pins[0]), self._free_place(7), 1)

    def _free_place(self, gap: int) -> complex:
        """Find a point for the next item: beside a narrow drawing, or else `gap` below it."""
        if not self.drawing.covered:
            return 0j
        left, _, right, bottom = self.drawing.extent
        if right - left < 90 and all(map(self._is_across_rails, self.undrawn)):
            return complex(round(right) + 6, 0)
        return complex(round(left) + 8, round(bottom) + gap)

    def _is_across_rails(self, unit: Unit) -> bool:
        return len(unit.pins) == 2 and all(net in self.supplies for net in unit.nets.values())

    def _on(self, net: str) -> list[Unit]:
        return [] if net in self.supplies else [u for u in self.undrawn if net in map(u.net, _ends(u))]

    def _name(self, net: str, at: complex, way: complex, *, source: bool = False) -> None:
        """End a wire that runs in the direction `way` with a power symbol or a label."""
        if supply := self.supplies.get(net):
            points = DOWN if net in (GROUND, NEGATIVE) else UP
            pose = Pose(2 * ((net == NEGATIVE) != (way == -points)))
            points = -points if way == -points else points
            captions = {} if net == GROUND else {"Value": (at + 3 * points, 0)}
            if net != GROUND and not way.imag:  # Along a row, there is no room above or below.
                pose, captions = Pose(1 if way.real < 0 else 3), {"Value": (at + 2.5 * way, round(way.real))}
            self.drawing.symbol(supply, at, pose, captions)
        else:
            shape = ("output" if source and net in self.driven else "input") if net in self.shared else ""
            self.drawing.label(net, at, round(way.real) or 1, shape)

    def _lead(self, net: str, at: complex, way: complex) -> None:
        """Draw a wire to a net's label, past its test points and flags."""
        for marker in [unit for unit in self.markers if net in unit.nets.values()]:
            self.markers.remove(marker)
            self.drawing.wire(at, at + 4 * way)
            shown = "Value" if marker.fields["Reference"][0] == "#" else "Reference"
            self.drawing.symbol(marker, at, _UPRIGHT, {shown: (at + 4.5 * UP, 0)})
            at += 4 * way
        self._name(net, at, way, source=True)

    def _row(self, unit: Unit, net: str, start: complex, way: int) -> tuple[str, complex]:
        """Draw a part whose pin on `net` is towards `start`. Return its other net, and where that ends."""
        near, far = sorted(_ends(unit), key=lambda pin: unit.net(pin) != net)
        aside = _side_pins(unit) or [pin for pin in unit.wired if pin not in (near, far)]
        pose = next(
            pose for pose in POSES
            if pose(far.outward) == way and all(pose(pin.outward) == DOWN for pin in aside)
        )  # fmt: skip
        middle, end = start + way * _LENGTH // 2, start + way * _LENGTH
        origin = middle - pose(near.at + far.at) / 2
        height = {"switch": 3.2, "button": 3.5, "R": 1.8}.get(unit.kind, 2.6)
        texts = [len(unit.fields[name]) for name in ("Reference", "Value")]
        gap = middle + height * UP + (texts[0] - texts[1] + (len(unit.symbol.units) > 1)) * LETTER / 2
        self.drawing.symbol(unit, origin, pose, {"Reference": (gap - 0.4, -1), "Value": (gap + 0.4, 1)})
        self.drawing.wire(start, origin + pose(near.at))
        self.drawing.wire(origin + pose(far.at), end)
        for pin in aside:
            at = origin + pose(pin.at)
            tied = next((each for each in (near, far) if unit.net(each) == unit.net(pin)), None)
            if tied and unit.net(pin) not in self.supplies:
                x = (origin + pose(tied.at + tied.outward)).real
                self.drawing.wire(at, complex(x, at.imag), complex(x, start.imag))
            else:
                self.drawing.wire(at, at + 2 * DOWN)
                self._name(unit.net(pin), at + 2 * DOWN, DOWN if unit.net(pin) in self.supplies else way)
        return unit.net(far), end

    def _branches(self, net: str, at: complex, way: int, grows: complex) -> complex:
        """Draw every remaining part on `net`, a row each. Return the start of the next free row."""
        units, row = self._on(net), at
        self.undrawn = [unit for unit in self.undrawn if unit not in units]
        for unit in units:
            tall = 4 * (len(unit.pins) > 2)
            row += tall * grows * (grows == UP and row != at)
            self.drawing.wire(at, row)
            other, end = self._row(unit, net, row, way)
            following = row + (_ROW + tall * (grows == DOWN)) * grows
            if other in self.labelled or not self._is_tree(other, unit):
                self.labelled.add(other)
                self._name(other, end, way)
            else:
                beyond = complex(row.real, self._branches(other, end, way, grows).imag)
                following = max(following, beyond, key=lambda point: abs(point - at))
            row = following
        return row

    def _is_tree(self, net: str, drawn: Unit) -> bool:
        """Whether all the other parts on a net are still to be drawn, so that wires alone can join them."""
        return self.pin_counts[net] == sum(list(u.nets.values()).count(net) for u in (drawn, *self._on(net)))

    def _free_tree(self) -> None:
        nets = Counter(unit.net(pin) for unit in self.undrawn for pin in _ends(unit))
        marked = {net for unit in self.markers for net in unit.nets.values()}
        root = min(nets, key=lambda net: (net in self.supplies, net not in marked, -nets[net]))
        at = self._free_place(7)
        if root in self.supplies:  # A spare unit, with every pin on a rail.
            self._name(root, at, -1)
            self._name(*self._row(self.undrawn.pop(), root, at, 1), 1)
            return
        self.labelled.add(root)
        self._lead(root, at, -1)
        self.drawing.wire(at, at + 4)
        self._branches(root, at + 4, 1, DOWN)

    def _upright_parts(self) -> None:
        """Stand each part that lies between two rails, such as a decoupling capacitor, in a line."""
        for unit in [unit for unit in self.undrawn if self._is_across_rails(unit)]:
            self.undrawn.remove(unit)
            at, upper = self._free_place(10), min(unit.wired, key=lambda pin: unit.net(pin) == GROUND)
            pose = next(pose for pose in POSES if pose(upper.outward) == UP)
            self.drawing.symbol(unit, at, pose, _beside(at + 2.2))
            for pin in unit.wired:
                self._name(unit.net(pin), at + pose(pin.at), pose(pin.outward))

    def _block(self, unit: Unit) -> None:
        """Draw a chip or a connector. Only the first in a stage gets parts wired to its pins."""
        first = not self.drawing.covered
        at = 0j if first else self._free_place(20) + 6 * any(pin.outward == -1 for pin in unit.pins)
        pose = Pose(0, unit.kind in ("opamp", "comparator") and len(unit.pins) == 3)
        self.drawing.symbol(unit, at, pose, _block_captions(unit, at, pose))
        sides = {
            way: sorted((p for p in unit.wired if pose(p.outward) == way), key=lambda p: pose(p.at).imag)
            for way in (-1, 1, UP, DOWN)
        }
        for way, pins in sides.items():
            for index, pin in enumerate(pins):
                net, start = unit.net(pin), at + pose(pin.at)
                if way in (UP, DOWN):
                    self.drawing.wire(start, end := start + (1 + 4 * index) * way)
                    self._name(net, end, way)
                elif pose.mirrored and first and way == -1 and index == 0 and sides[1]:
                    self._feedback(net, start, unit.net(sides[1][0]), at + pose(sides[1][0].at))
                elif first and self._on(net) and (index == len(pins) - 1 or (index == 0 and way == -1)):
                    self._tree(net, start, round(way.real), DOWN if index == len(pins) - 1 else UP)
                else:
                    # A ground symbol hangs down, so it must clear the label of a close pin below.
                    crowds = net == GROUND and any(0 < pose(p.at - pin.at).imag < 4 for p in pins)
                    self.drawing.wire(start, end := start + (2 + 5 * (way == 1) + 12 * crowds) * way)
                    (self._lead if way == 1 else self._name)(net, end, way)

    def _tree(self, net: str, pin: complex, way: int, grows: complex) -> None:
        """Lead a pin clear of its neighbours, and draw the parts on its net."""
        corner = pin + 3 * way
        stub, root = corner + 3 * grows, corner + (_ROW + 2 + 2 * (grows == UP)) * grows
        self.drawing.wire(pin, corner, root)
        self.drawing.wire(stub, stub + 2 * way)
        self._name(net, stub + 2 * way, way, source=way == 1)
        self._branches(net, root, way, grows)

    def _feedback(self, net: str, pin: complex, output: str, output_pin: complex) -> None:
        """Draw what is on an amplifier's − input: its inputs to the left, and its feedback above it."""
        chains = self._chains(net, output)
        self.undrawn = [unit for unit in self.undrawn if all(unit not in chain for chain in chains)]
        longest = max(map(len, chains), default=1)
        corner = complex(min(pin.real - 2, output_pin.real + 2 - _LENGTH * longest), pin.imag)
        row, returned = corner, output_pin + 2
        self.drawing.wire(pin, corner)
        for chain in chains if net != output else [[]]:
            row += (_ROW + 4 * any(len(unit.pins) > 2 for unit in chain)) * UP
            reached, end = net, row
            for unit in chain:
                reached, end = self._row(unit, reached, end, 1)
            self.drawing.wire(corner, row)
            self.drawing.wire(end, complex(returned.real, row.imag), returned)
        if net == output:
            return
        if not self._on(net):
            self.drawing.wire(corner, corner - 2)
            self._name(net, corner - 2, -1)
            return
        # The wire between the two is long enough to carry the label of the summing node.
        root = corner - round(len(net) * LETTER) - 3
        self.drawing.wire(corner, root)
        if net in self.shared:
            self.drawing.wire(root + 1, root + 1 + 3 * UP)
            self._name(net, root + 1 + 3 * UP, 1)
            root -= 2
            self.drawing.wire(root + 2, root)
        else:
            self._name(net, root + 1, 1)
        self._branches(net, root, -1, UP)

    def _chains(self, start: str, end: str) -> list[list[Unit]]:
        """Find the parts, single or two in series, that join two nets."""

        def across(unit: Unit, net: str) -> str:
            return unit.net(max(_ends(unit), key=lambda pin: unit.net(pin) != net))

        chains = []
        for unit in self._on(start):
            middle = across(unit, start)
            onward = [each for each in self._on(middle) if each is not unit]
            if middle == end:
                chains.append([unit])
            elif middle not in self.labelled and len(onward) == 1 and across(onward[0], middle) == end:
                chains.append([unit, *onward])
        return chains


def _ends(unit: Unit) -> list[Pin]:
    """Return the two opposite pins between which a part is drawn in a row, or none for a chip."""
    if len(unit.wired) == len(unit.pins) == 2 + (unit.kind in _IN_ROWS):
        for pin in unit.pins:
            for other in unit.pins:
                if other.outward == -pin.outward and pin.kind == other.kind == "passive":
                    return [pin, other]
    return []


def _side_pins(unit: Unit) -> list[Pin]:
    """Return a row's third pin, such as a switch's control, unless it is tied to one of the two ends."""
    ends = [unit.net(pin) for pin in _ends(unit)]
    return [pin for pin in unit.wired if unit.net(pin) not in ends]


def _beside(at: complex) -> dict[str, Caption]:
    return {"Reference": (at + UP, 1), "Value": (at + DOWN, 1)}


def _block_captions(unit: Unit, at: complex, pose: Pose) -> dict[str, Caption]:
    """Put a chip's name where no wire is: below it, or beside it if it has only supply pins."""
    if not any(pin.outward.real for pin in unit.pins):
        return _beside(at + (5.5 if len(unit.pins) > 2 else 2.5))
    lowest = max(pose(pin.at).imag for pin in unit.pins)
    if any(pin.outward == DOWN for pin in unit.pins):
        return _beside(at + 3 + lowest * DOWN)
    return _beside(at - 1 + (lowest + 4.5) * DOWN)
