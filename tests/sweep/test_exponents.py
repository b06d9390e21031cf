import numpy as np
import pytest

from spicegen.analysis import lyapunov_spectrum
from spicegen.ode.model import Model
from spicegen.sweep.run import run_sweep
from spicegen.systems.catalog import load_system


def spectra(result):
    return np.stack([result[name] for name in result if name.startswith("exponent_")], axis=-1)


def test_lorenz_has_its_known_spectrum_which_adds_up_to_its_divergence():
    """The values at r = 28 are Sprott's (2003). At r = 0.5 they are the eigenvalues of the origin."""
    result = run_sweep("examples/lorenz.toml", {"r": [28, 0.5]}, measure="exponents,lyapunov", stop=4000)
    origin = sorted([*np.linalg.eigvals([[-10, 10], [0.5, -1]]), -8 / 3], reverse=True)
    np.testing.assert_allclose(spectra(result), [[0.9056, 0, -14.5723], origin], atol=0.015)
    np.testing.assert_allclose(spectra(result).sum(axis=1), -(11 + 8 / 3), rtol=1e-9)
    np.testing.assert_allclose(result.lyapunov, result.exponent_1)


def test_the_last_exponent_is_that_of_a_third_tangent_vector():
    system = load_system("examples/hindmarsh_rose.toml", stop=2000)
    result = run_sweep(system, {"I": [2]}, measure="exponents")
    np.testing.assert_allclose(
        spectra(result)[0], lyapunov_spectrum(system, transient=1000).exponents, atol=1e-4
    )


def test_a_stiff_model_has_its_eigenvalues_and_energies_stay_apart():
    equations = {"x": "-k*x + y", "y": "1 - 2*y", "z": "y - z/4"}
    start = dict.fromkeys(equations, 1)
    model = Model("m", equations=equations, parameters={"k": 1}, start=start, stop=200, energies={"H": "y"})
    result = run_sweep(model, {"k": [1, 1e6]}, measure="exponents,energy")
    np.testing.assert_allclose(spectra(result), [[-0.25, -1, -2], [-0.25, -2, -1e6]], rtol=1e-3)
    assert result.energy_H.values == pytest.approx(0.5)


def test_a_direction_collapses_while_a_state_slides():
    equations = {"x": "a - sign(x)", "y": "x - y/2"}
    model = Model("m", equations=equations, parameters={"a": 0.5}, start={"x": 1, "y": 1}, stop=20)
    np.testing.assert_allclose(
        spectra(run_sweep(model, {"a": [0.5]}, measure="exponents")), [[-0.5, -np.inf]], 1e-4
    )
