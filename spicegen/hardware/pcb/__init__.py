"""A board as a KiCad project: schematic, placed and routed layout, and fabrication files.

`project` runs the steps. `schematic` draws the stages, and KiCad's netlist of it goes through `placement` and
`routing` to `layout_file`. `checks` has KiCad judge the result.
"""
