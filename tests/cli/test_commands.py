import resource
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import spicegen

NASTY = 'a\\n.control\\n"<script>alert(1)</script>\\u0007$x^$'.replace('"', '\\"')


def test_help_does_not_import_the_numerical_stack():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "spicegen", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "sympy", "matplotlib", "numba", "xarray", "PySpice"}


def test_list_and_show(cli):
    listed = {system["name"]: system["presets"] for system in cli("list", "--json").json()}
    assert sorted(listed["fhn-neuron"]) == ["bursting", "chaotic", "spiking"]
    shown = cli("show", "fhn-neuron", "--preset", "spiking", "--unit", "rho=4k7").stdout
    assert all(words in shown for words in ("dy/dt = c*(a + x - b*y)", "omega = 0.3", "rho = 4.7 kΩ"))


def test_run_saves_draws_and_prints_one_json_value(cli, tmp_path):
    done = cli(
        "run",
        "fhn-neuron",
        "--preset",
        "bursting",
        "--set",
        "omega=300m",
        "--stop",
        "200",
        "-o",
        "a.csv",
        "--plot",
        "a.svg",
        "--json",
    )
    assert done.json()["final"] == pytest.approx({"x": -0.977962529, "y": -0.841385651}, abs=1e-3)
    assert spicegen.load_run(tmp_path / "a.csv").spike_times.tolist() == done.json()["spike_times"]
    assert "time (dimensionless)" in (tmp_path / "a.svg").read_text()


def test_a_written_netlist_runs_and_is_checked(cli, tmp_path):
    cli("netlist", "fhn-neuron", "--preset", "spiking", "--unit", "V0=2V", "-o", "a.cir")
    assert cli("run", "a.cir", "--json").json()["final"]["v(neuron)"] == pytest.approx(
        2 * -0.977962529, abs=2e-3
    )
    failed = cli(
        "check",
        "fhn-neuron",
        "--netlist",
        "a.cir",
        "--json",
        "--junit",
        "a.xml",
        "--report",
        "a.html",
        status=1,
    )
    assert failed.json()["error"] > failed.json()["tolerance"] == 1e-3
    assert ElementTree.parse(tmp_path / "a.xml").find("testsuite/testcase/failure") is not None
    assert (tmp_path / "a.html").read_text().count("data:image/png;base64") == 3


def test_check_all_passes_every_preset(cli):
    results = cli("check", "--all", "--json").json()
    assert len(results) == sum(len(system.presets) for system in spicegen.list_systems())
    assert all(result["passed"] and result["proof"]["status"] == "proved" for result in results)
    assert not [note for result in results for note in result["notes"] if "too coarse" in note]


def test_text_stays_text(cli, tmp_path):
    (tmp_path / "m.toml").write_text(f'name = "{NASTY}"\nstop = 1\n[start]\nx = 1\n[equations]\nx = "-x"\n')
    cli("check", "m.toml", "--junit", "a.xml", "--report", "a.html")
    cli("run", "m.toml", "--plot", "a.svg")
    assert "<script>" in ElementTree.parse(tmp_path / "a.xml").find("testsuite/testcase").get("name")
    assert "<script" not in (tmp_path / "a.html").read_text()
    assert not [
        element for element in ElementTree.parse(tmp_path / "a.svg").iter() if "script" in str(element.tag)
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run neuromusclar", 'Did you mean "neuromuscular"'),
        ("run fhn-neuron --preset chaotc", 'Did you mean "chaotic"'),
        ("netlist fhn-neuron --set omga=1", 'Did you mean "omega"'),
        ("run fhn-neuron --set omega", "NAME=VALUE"),
        ("netlist fhn-neuron --set c=-1", "c = -1: L1's inductance"),
        ("run myelin-neuron --engine ode --set C=-1uF", "C1's capacitance"),
        ("run fhn-neuron --stop 1e12", "limit on time steps"),
        ("run fhn-neuron --stop 1e12 --engine ode", "limit on time steps"),
        ("run fhn-neuron -o a.xlsx", ".csv, .npz or .raw"),
        ("check", "--all"),
    ],
)
def test_bad_input_exits_with_2(arguments, words, cli):
    done = cli(*arguments.split(), status=2, timeout=120)
    assert words in done.stderr
    assert not done.stdout


def test_without_ngspice_the_equations_still_run_and_doctor_has_the_cure(cli):
    assert cli("doctor", "--json").json()["ok"]
    missing = {"NGSPICE_LIBRARY_PATH": "nowhere.so"}
    assert "install" in cli("doctor", status=3, env=missing).stderr
    assert "install" in cli("check", "fhn-neuron", status=3, env=missing).stderr
    cli("run", "fhn-neuron", "--engine", "ode", "--stop", 1, env=missing)


def test_a_full_disk_leaves_the_earlier_file(cli, tmp_path):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    (tmp_path / "a.csv").write_text("earlier")
    done = cli(
        "run",
        "fhn-neuron",
        "-o",
        "a.csv",
        status=2,
        preexec_fn=small_disk,
        env={"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert "cannot write a.csv" in done.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "earlier"}


def test_an_output_never_overwrites_its_input(cli, tmp_path):
    (tmp_path / "m.toml").write_text("stop = 1")
    assert "also the input" in cli("netlist", "m.toml", "-o", "m.toml", status=2).stderr
