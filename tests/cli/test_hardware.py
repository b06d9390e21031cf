import pytest


@pytest.fixture
def hardware(cli, tmp_path):
    def run(equations, *flags, status=0):
        rates = "".join(f'{state} = "{rate}"\n' for state, rate in equations.items())
        starts = "".join(f"{state} = 1\n" for state in equations)
        (tmp_path / "mine.toml").write_text(f"stop = 50\n[start]\n{starts}[equations]\n{rates}")
        return cli("hardware", "mine.toml", "-o", "out", *flags, status=status)

    return run


def test_json_and_files(hardware, tmp_path):
    done = hardware({"x": "y", "y": "(1 - x^2)*y - x"}, "--json", "--trials", "3", "--rails", "12")
    result = done.json()
    assert (tmp_path / "out" / "build-sheet.html").exists()
    assert (result["opamps"], result["multipliers"], result["monte_carlo"]["trials"]) == (3, 2, 3)
    assert result["error_ideal"] < 1e-3 < result["error_real"] and 4 < result["peak_volts"] < 8


def test_a_board_that_clips_exits_with_1(hardware):
    # Growth this steep turns a small start offset into a large final one.
    done = hardware({"x": "0.2*(x - 0.999)"}, "--trials", "0", status=1)
    assert "would clip" in done.stdout


def test_a_term_that_cannot_be_built_exits_with_2(hardware, tmp_path):
    done = hardware({"x": "1 - 0.01*floor(x)"}, status=2)
    assert "floor(x)" in done.stderr and not (tmp_path / "out").exists()
