"""A board in ngspice: its netlist, its chips' models, its firing and its tolerances."""
