"""Reads XPPAUT's .ode files as models. See docs/xppaut.md.

`lines` joins and expands the text, `declarations` sorts its statements, `syntax` parses a formula, `formulas`
turns that into SymPy, and `reader` assembles the model.
"""
