"""One small board from the command to the Gerber files, judged by KiCad itself."""

import base64
import json
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace

import pytest
import sexpdata

import spicegen
from spicegen.core.errors import InputError, SimulationError, SpicegenWarning
from spicegen.hardware.pcb import checks, project
from spicegen.hardware.pcb import folder as project_folder

NAME = 'a "b" ${X} \\ ) λ'
MODEL = {"equations": {"θ": "y", "y": "-θ + 0.5*(1 - θ^2)*y"}, "start": {"θ": 2, "y": 0}, "stop": 10}


def children(tree, name):
    return [item for item in tree if isinstance(item, list) and item[0] == sexpdata.Symbol(name)]


def field(tree, name):
    return children(tree, name)[0][1]


def joined_pins(netlist):
    nets = children(children(sexpdata.loads(netlist.read_text()), "nets")[0], "net")
    groups = ({(field(node, "ref"), field(node, "pin")) for node in children(net, "node")} for net in nets)
    return {frozenset(group) for group in groups if len(group) > 1}


@pytest.fixture(scope="module")
def built(kicad, tmp_path_factory):
    folder = tmp_path_factory.mktemp("a board")
    return spicegen.build_board(spicegen.Model(NAME, **MODEL), folder, pcb=True, trials=0), folder


@pytest.fixture
def copy(built, tmp_path):
    return shutil.copytree(built[1], tmp_path / "copy")


def test_kicad_finds_nothing_wrong_and_reads_the_simulated_connections(kicad, built, copy, monkeypatch):
    monkeypatch.setenv("KICAD_CONFIG_HOME", str(copy / "settings"))
    strict = "--severity-all --exit-code-violations"
    for command in (
        f"sch erc {strict} board.kicad_sch",
        f"pcb drc --schematic-parity {strict} board.kicad_pcb",
        "sch export netlist -o exported.net board.kicad_sch",
    ):
        done = subprocess.run([kicad.program, *command.split()], cwd=copy, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    assert joined_pins(copy / "exported.net") == joined_pins(copy / "board.net")
    assert "severities" not in (built[1] / "board.kicad_pro").read_text()
    assert built[0].passed and json.loads(json.dumps(built[0].as_dict()))["pcb"]["passed"]


def test_the_archive_has_the_plane_and_every_hole(built):
    layout = sexpdata.loads((built[1] / "board.kicad_pcb").read_text())
    pads = [str(pad[2]) for part in children(layout, "footprint") for pad in children(part, "pad")]
    with zipfile.ZipFile(built[1] / "gerbers.zip") as archive:
        files = {name.removeprefix("board-"): archive.read(name).decode() for name in archive.namelist()}
    suffixes = {name.rpartition(".")[2] for name in files}
    assert suffixes >= {"gtl", "gbl", "gts", "gbs", "gto", "gm1"}
    assert "G36*" in files["B_Cu.gbl"]  # A filled region.
    holes = {name: len(re.findall(r"(?m)^X", files[f"{name}.drl"])) for name in ("PTH", "NPTH")}
    assert holes == {"PTH": pads.count("thru_hole") + built[0].pcb.vias, "NPTH": 4}


def test_the_build_sheet_shows_the_layout_and_the_silkscreen_names_the_probes(built):
    sheet = (built[1] / "build-sheet.html").read_text()
    assert base64.b64encode((built[1] / "layout.svg").read_bytes()).decode() in sheet
    layout = sexpdata.loads((built[1] / "board.kicad_pcb").read_text())
    assert {"theta", "y", "GND", "+15V", "-15V", "RESET"} <= {text[1] for text in children(layout, "gr_text")}


def test_a_missing_track_and_a_broken_rule_are_errors(kicad, copy):
    layout = copy / "board.kicad_pcb"
    text = re.sub(r"(?s)\t\(segment\n.*?\n\t\)\n", "", layout.read_text(), count=1)
    layout.write_text(text.replace("(width 0.3)", "(width 0.25)"))
    errors = " ".join(each.message for each in checks.design_rules(kicad, copy) if each.is_error)
    assert "Missing connection" in errors and "Track width" in errors


def test_a_miswired_schematic_fails_the_board_and_gets_no_gerber_files(kicad, built, monkeypatch):
    drawn = project.schematic_files

    def miswired(*arguments):
        files = drawn(*arguments)
        sheet = files["board.kicad_sch"].replace('"theta"', '"y"', 1)
        return files | {"board.kicad_sch": sheet}

    monkeypatch.setattr(project, "schematic_files", miswired)
    report, files = project.kicad_project(built[0].board, kicad)
    failed = replace(built[0], pcb=report)
    assert not failed and "differs from the simulated" in str(failed)
    assert "board.kicad_pcb" in files and "gerbers.zip" not in files


def test_only_edited_files_are_backed_up_and_no_backup_is_replaced(copy):
    assert not list(project_folder.back_up_edits(copy))
    for edit in ("first", "second"):
        (copy / "board.kicad_pcb").write_text(edit)
        assert len(list(project_folder.back_up_edits(copy))) == 1
    assert [path.read_text() for path in sorted(copy.glob("*edited*"))] == ["first", "second"]


def test_a_design_without_a_layout_points_out_the_old_gerber_files(copy):
    with pytest.warns(SpicegenWarning, match="left from an earlier board") as caught:
        spicegen.build_board(spicegen.Model("other", **MODEL), copy, trials=0)
    assert any("gerbers.zip" in str(each.message) for each in caught)


def test_a_layout_needs_a_folder():
    with pytest.raises(InputError, match="Give a folder"):
        spicegen.build_board("fhn-neuron", pcb=True)


def test_without_kicad_the_error_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("KICAD_CLI", str(tmp_path / "absent"))
    with pytest.raises(SimulationError, match=r"needs KiCad 9.*To install it"):
        spicegen.build_board("fhn-neuron", tmp_path / "out", pcb=True)
    assert not list(tmp_path.iterdir())
    [finding] = [each for each in spicegen.doctor() if each.name == "KiCad"]
    assert not finding.ok and not finding.required
