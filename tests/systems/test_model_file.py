import math

import pytest

import spicegen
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


FORMAT_2 = """
stop = 40
time_unit = "ms"

[parameters]
tau = 4

[start]
v = -60
w = 0

[functions]
pull(x, target) = "target - x"
"leak(x)" = "pull(x, goal)/10"

[definitions]
goal = "-40"

[equations]
v = "leak(v)"
w = "v(t - tau)"

[history]
v = "t"

[units]
v = "mV"

[[resets]]
signal = "v"
level = "-0.05V"
states = { v = -60 }
refractory = "2ms"
"""


def test_format_2_has_functions_delays_and_resets_and_is_saved_whole(tmp_path):
    (tmp_path / "first.toml").write_text(FORMAT_2)
    spicegen.save_model(tmp_path / "first.toml", tmp_path / "second.toml")
    assert "format = 2" in (tmp_path / "second.toml").read_text()
    rise = 10 * math.log(2)
    for name in ("first.toml", "second.toml"):
        run = spicegen.run(tmp_path / name, engine="ode")
        assert run.spike_times == pytest.approx([rise + k * (rise + 2) for k in range(4)])
        assert spicegen.run(tmp_path / name, engine="ode", stop=4).final["w"] == pytest.approx(-8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (('"target - x"', '"pull(x, target)"'), "call itself|nesting"),
        (('"target - x"', '"target - y"'), 'unknown name "y"'),
        (("pull(x, goal)", "pull(x)"), "takes 2 argument"),
        (('"leak(x)"', "leak"), "its arguments"),
        (("level =", "threshold ="), r"key of \[\[resets\]\]"),
        (("states = { v = -60 }", ""), "needs three lines"),
    ],
)
def test_errors_in_format_2_name_the_cause(tmp_path, change, cause):
    (tmp_path / "model.toml").write_text(FORMAT_2.replace(*change))
    with pytest.raises(InputError, match=rf"^model\.toml.*({cause})"):
        spicegen.load_system(tmp_path / "model.toml")


def test_functions_that_double_at_each_level_are_refused():
    functions = {"f0(x)": "x"} | {f"f{k}(x)": f"f{k - 1}(x) - f{k - 1}(x)" for k in range(1, 40)}
    with pytest.raises(spicegen.LimitError, match="functions within functions"):
        spicegen.Model("deep", equations={"x": "f39(x)"}, start={"x": 0}, stop=1, functions=functions)
