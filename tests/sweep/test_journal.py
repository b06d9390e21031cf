import numpy as np
import pytest
import xarray

from spicegen.sweep.grid import Grid, TwoWayGrid
from spicegen.sweep.journal import Journal
from spicegen.sweep.measures import Piece, Ragged
from spicegen.sweep.run import Sweep, run_sweep
from spicegen.systems.catalog import load_system

PIECE = Piece(
    np.array([4, 2]),
    {"rate": np.array([0.1, np.nan])},
    {"isi": Ragged.of([[], [1.5, 2.5]])},
    {7: "Ω\nfailed"},
)


@pytest.fixture
def journal(tmp_path, monkeypatch):
    monkeypatch.setenv("SPICEGEN_CACHE_DIR", str(tmp_path))
    return Journal("digest")


def test_a_record_that_was_cut_anywhere_loses_only_itself(journal):
    journal.append(PIECE)
    size = journal.path.stat().st_size
    journal.append(PIECE)
    whole = journal.path.read_bytes()
    for damaged in [whole[:cut] for cut in range(size, 2 * size)] + [
        whole[:-1] + b"?",
        whole[:size] + bytes(40),
    ]:
        journal.path.write_bytes(damaged)
        (piece,) = Journal("digest").replay()
        assert repr(piece) == repr(PIECE)


def test_a_cache_that_cannot_be_written_does_no_harm(journal):
    journal.folder.write_text("a file where the folder should be")
    journal.append(PIECE)
    assert "cannot write" in journal.problem
    assert list(journal.replay()) == []
    journal.discard()


@pytest.fixture
def start(plan_for):
    def sweep(values="0.31:0.93:8", resume=True, engine="ode", **settings):
        system = load_system("fhn-neuron", **{"stop": 21} | settings)
        grid = Grid.of(system.model, {"omega": values})
        return Sweep(plan_for(system, grid, engine=engine), grid, resume)

    return sweep


def test_points_survive_a_failed_delivery_and_serve_only_the_same_sweep(start):
    with pytest.raises(OSError, match="full"), start(resume=False).results():
        raise OSError("the disk is full")
    assert start().resumed == 8
    others = [start("0.31:0.94:8"), start(stop=22), start(parameters={"A": 0.41}), start(start={"x": 0.3})]
    assert [other.resumed for other in (*others, start(engine="spice"))] == [0] * 5
    resumed = run_sweep("fhn-neuron", {"omega": "0.31:0.93:8"}, stop=21)
    assert start().resumed == 0
    xarray.testing.assert_identical(resumed, run_sweep("fhn-neuron", {"omega": "0.31:0.93:8"}, stop=21))


def test_lines_with_hysteresis_resume_whole_and_patterns_keep_their_words(plan_for):
    system, vary = load_system("fhn-neuron", stop=200), {"A": [0.1, 0.4], "omega": [0.3, 0.5, 0.7]}
    grid = TwoWayGrid(Grid.of(system.model, vary).axes)
    sweep = Sweep(plan_for(system, grid, measure="pattern", hysteresis=True), grid)
    for piece in sweep.engine.run(np.arange(6), grid.values(np.arange(6))):
        sweep.journal.append(piece)
    assert Sweep(sweep.plan, grid).resumed == 6
    resumed = run_sweep(system, vary, measure="pattern", hysteresis=True)
    assert "periodic" in resumed.pattern[0]
    assert resumed.identical(run_sweep(system, vary, measure="pattern", hysteresis=True, resume=False))
