import json
import math

import pytest
from typer.testing import CliRunner

from spicegen import InputError
from spicegen.cli.main import app

HOPF = """
stop = 60
[parameters]
p = 1
[start]
x = 1
y = 0
[equations]
x = "x*(p - x^2 - y^2) - y"
y = "y*(p - x^2 - y^2) + x"
"""


@pytest.fixture
def bifurcations(tmp_path):
    (tmp_path / "hopf.toml").write_text(HOPF)
    first = ["bifurcations", str(tmp_path / "hopf.toml")]
    return lambda *more: CliRunner().invoke(app, [*first, *map(str, more)], catch_exceptions=False).stdout


def test_json_and_plot(bifurcations, tmp_path):
    result = json.loads(
        bifurcations("--vary", "p=-1:4:10", "--json", "--jobs", 1, "--plot", tmp_path / "b.svg")
    )
    [event], [branch] = result["events"], result["cycles"]
    assert (event["kind"], event["value"]) == ("hopf", pytest.approx(0, abs=1e-9))
    assert branch["ends"] == ["hopf", "range"]
    last = branch["points"][-1]
    assert (last["min"]["x"], last["max"]["x"], last["period"]) == pytest.approx((-2, 2, math.tau))
    assert math.log(last["multipliers"][0][0]) == pytest.approx(-8 * math.tau, rel=1e-5)
    assert "stable cycle" in (tmp_path / "b.svg").read_text()


def test_text(bifurcations):
    text = bifurcations("--vary", "p=-1:1", "--no-cycles", "--set", "p=0")
    assert "hopf" in text
    assert "stable from -1 to " in text
    assert "Cycles" not in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["p=1"], "FIRST:LAST"),
        (["p=0:1:x"], "COUNT"),
        (["q=0:1"], "q"),
        (["p=0:1", "--signal", "z"], "signal"),
    ],
)
def test_bad_input(bifurcations, arguments, words):
    with pytest.raises(InputError, match=words):
        bifurcations("--vary", *arguments)
