import math

import pytest

from spicegen.core.errors import InputError
from spicegen.ode.solve import solve
from spicegen.systems.model_file import read_model_file

DECAY = """name = "decay"
stop = 2

[parameters]
k = 0.5

[start]
x = 3

[equations]
x = "-k*x"
"""


def read(folder, text, encoding="utf-8"):
    (folder / "model.toml").write_bytes(text.encode(encoding))
    return read_model_file(folder / "model.toml")


@pytest.mark.parametrize(
    "change",
    [
        ("", ""),
        ("\n", "\r\n"),
        (" = ", "\u00a0=\u00a0"),
        ('"-k*x"', "“−k·x”"),
        ("k", "λ"),
        ("0.5", '"500m"'),
        ("0.5", "500m # per second"),
        ("0.5", ".5"),
        ("0.5", '"1/2"'),
        ("0.5", '"sin(pi/6)"'),
        ("stop = 2", 'stop = "sqrt(4)"'),
        ("x = 3", 'x = "6*k"'),
        ("name", "```toml\nname"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_people_type_it(tmp_path, change, encoding):
    system = read(tmp_path, DECAY.replace(*change), encoding)
    assert (system.name, solve(system.model).final) == ("decay", {"x": pytest.approx(3 / math.e)})


def test_all_that_a_file_can_hold(tmp_path):
    system = read(
        tmp_path,
        DECAY.replace('"-k*x"', '"-loss"')
        + '[definitions]\nloss = "k*x"\n[outputs]\ngone = "3 - x"\n[energies]\nH = "x^2/2"\n'
        + '[units]\nx = "V"\n'
        + '[bounds]\nx = [1, inf]\n[spike]\nsignal = "gone"\nthreshold = 1.5\n'
        + '[presets.fast]\nk = "4/2"\nstop = 5\nstart = {x = 2}\n',
    )
    run = solve(system.model)
    assert list(system.presets) == ["default", "fast"]
    assert (run["H"][0], run.units, run.spike_times) == (4.5, {"x": "V"}, pytest.approx([2 * math.log(2)]))
    fast = solve(system.configure(preset="fast").model).resample([0.25, 5])
    assert fast["x"] == pytest.approx([2 * math.exp(-0.5), 1])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("-k*x", "-rho*x"), ', equation x: unknown name "rho".*Declared: k, x'),
        (('"-k*x"', "-k*x"), r'line 11 .*\n.*quotes: x = "-k\*x"'),
        (('"-k*x"', '"-k*x'), "line 11 is not valid TOML"),
        (("0.5", "0,5"), "line 5 .*\n.*decimals with a point"),
        (("k = 0.5", "k = 0.5\nk = 1"), "line 6 .*\n.*each name"),
        (("0.5", "true"), "parameter k.*not a number"),
        (("0.5", "nan"), "parameter k.*not a number"),
        (("0.5", '"1/0"'), "parameter k"),
        (("0.5", "2024-01-01"), "parameter k.*not a number"),
        (("stop = 2", ""), "no stop time"),
        (("stop = 2", "stop = -2"), "stop is -2"),
        (("x = 3", ""), "start"),
        (("[parameters]", "[parameter]"), 'Did you mean "parameters"'),
        (("k = 0.5", "k = 0.5\nx = 1"), '"x"'),
        (("stop = 2", "stop = 2\nformat = 3"), "Upgrade"),
        (("stop = 2", "stop = 2\nspike = 1"), "must be a table"),
        (("stop = 2", "stop = 2\npresets = {a = {kk = 1}}"), 'preset a.*Did you mean "k"'),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, change, cause):
    with pytest.raises(InputError, match=rf"^model\.toml.*{cause}"):
        read(tmp_path, DECAY.replace(*change))
