"""Spikes, firing patterns, Lyapunov exponents, fixed points, energy and spectra. See docs/analysis.md."""

from spicegen.analysis.continuation import bifurcations
from spicegen.analysis.diagram import BifurcationDiagram
from spicegen.analysis.energy import EnergyShares, HelmholtzSplit, energy_shares, helmholtz_split
from spicegen.analysis.equilibria import fixed_points
from spicegen.analysis.firing import firing_pattern
from spicegen.analysis.lyapunov import LyapunovSpectrum, lyapunov_spectrum
from spicegen.analysis.pattern import FiringPattern
from spicegen.analysis.power import PowerBalance, part_signals, power_balance
from spicegen.analysis.spectra import Spectrum, spectrum
from spicegen.analysis.spikes import SpikeTrain, charge_per_spike, spike_train
from spicegen.analysis.stability import FixedPoint

__all__ = [
    "BifurcationDiagram",
    "EnergyShares",
    "FiringPattern",
    "FixedPoint",
    "HelmholtzSplit",
    "LyapunovSpectrum",
    "PowerBalance",
    "Spectrum",
    "SpikeTrain",
    "bifurcations",
    "charge_per_spike",
    "energy_shares",
    "firing_pattern",
    "fixed_points",
    "helmholtz_split",
    "lyapunov_spectrum",
    "part_signals",
    "power_balance",
    "spectrum",
    "spike_train",
]
