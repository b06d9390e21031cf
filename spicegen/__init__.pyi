from . import analysis, devices
from .circuit.circuit import Circuit
from .circuit.device import Device
from .circuit.law import Input, State
from .circuit.networks import chain, network, ring
from .circuit.parts import Parameter
from .circuit.passives import Capacitor, Inductor, Resistor
from .circuit.sources import CurrentSource, VoltageSource
from .circuit.waveforms import Noise, PiecewiseLinear, Pulse, Sine
from .core.crossings import SpikeRule
from .core.errors import (
    CircuitError,
    InputError,
    LimitError,
    NetlistError,
    SimulationError,
    SimulatorMissingError,
    SpicegenError,
    SpicegenWarning,
)
from .core.progress import show_progress
from .core.storage import load_run
from .core.trajectory import Trajectory
from .crosscheck.batch import check_all
from .crosscheck.check import assert_agrees, check
from .crosscheck.netlists import make_netlist
from .crosscheck.proof import Proof, prove
from .crosscheck.result import CheckResult
from .crosscheck.run import run
from .hardware.captures.comparison import compare
from .hardware.captures.reader import read_capture
from .hardware.captures.result import Comparison
from .hardware.evidence import BoardEvidence
from .netlist.library import make_library
from .netlist.vendor import VendorPart
from .ode.model import Jump, Model
from .report.analysis_plots import (
    plot_branches,
    plot_energy_shares,
    plot_hysteresis,
    plot_portrait,
    plot_spectral_map,
    plot_spectrum,
)
from .report.build_sheet import build_board
from .report.capture_plots import plot_comparison
from .report.check_report import write_report
from .report.junit import write_junit
from .report.reproduction import Reproduction, reproduce
from .report.run_plots import plot
from .report.sweep_plots import plot_sweep
from .simulator.doctor import doctor
from .simulator.netlist_file import run_netlist
from .sweep.run import run_sweep
from .sweep.storage import load_sweep, save_sweep
from .systems.catalog import list_systems, load_system
from .systems.description import describe
from .systems.system import Preset, Scaling, System, Unit

__version__: str

__all__ = [
    "BoardEvidence",
    "Capacitor",
    "CheckResult",
    "Circuit",
    "CircuitError",
    "Comparison",
    "CurrentSource",
    "Device",
    "Inductor",
    "Input",
    "InputError",
    "Jump",
    "LimitError",
    "Model",
    "NetlistError",
    "Noise",
    "Parameter",
    "PiecewiseLinear",
    "Preset",
    "Proof",
    "Pulse",
    "Reproduction",
    "Resistor",
    "Scaling",
    "SimulationError",
    "SimulatorMissingError",
    "Sine",
    "SpicegenError",
    "SpicegenWarning",
    "SpikeRule",
    "State",
    "System",
    "Trajectory",
    "Unit",
    "VendorPart",
    "VoltageSource",
    "analysis",
    "assert_agrees",
    "build_board",
    "chain",
    "check",
    "check_all",
    "compare",
    "describe",
    "devices",
    "doctor",
    "list_systems",
    "load_run",
    "load_sweep",
    "load_system",
    "make_library",
    "make_netlist",
    "network",
    "plot",
    "plot_branches",
    "plot_comparison",
    "plot_energy_shares",
    "plot_hysteresis",
    "plot_portrait",
    "plot_spectral_map",
    "plot_spectrum",
    "plot_sweep",
    "prove",
    "read_capture",
    "reproduce",
    "ring",
    "run",
    "run_netlist",
    "run_sweep",
    "save_sweep",
    "show_progress",
    "write_junit",
    "write_report",
]
