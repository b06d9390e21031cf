site_name: spicegen
site_dir: build/site
strict: true
use_directory_urls: false  # So that the pages also open as plain files.
hooks: [scripts/site_pages.py]
watch: [README.md, examples, spicegen]
extra_css: [site.css]

theme:
  name: material
  font: false  # Web fonts would need the network.
  palette: {primary: blue grey}
  features: [navigation.sections, navigation.footer, content.code.copy, toc.follow]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            # The keys of **settings are documented as parameters, and types come from the docstrings.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - How to:
      - Write a model: models.md
      - Add resets and delays: resets-and-delays.md
      - Read an XPPAUT file: xppaut.md
      - Build a circuit: circuits.md
      - Draw a schematic: schematics.md
      - Work in a notebook: notebooks.md
      - Export a netlist: netlists.md
      - Export Verilog-A: verilog-a.md
      - Run a netlist file: netlist-files.md
      - Get a netlist's equations: netlist-equations.md
      - Run DC, AC and noise: dc-and-ac.md
      - Measure, step and vary: measures.md
      - Come from PySpice: pyspice.md
      - Check a circuit: checking.md
      - Sweep parameters: sweeps.md
      - Map periods and basins: maps.md
      - Analyse a run: analysis.md
      - Design a board: hardware.md
      - Lay out a PCB: pcb.md
      - Compare a capture: captures.md
      - Fit a capture: fitting.md
      - Examples: examples.md
  - Reference:
      - Conventions: reference.md
      - Commands: commands.md
      - Python API: api.md
      - Devices: devices.md
      - Limits and faults: limits.md
      - Performance: performance.md
      - Glossary: glossary.md
      - Architecture: architecture.md
  - Papers:
      - Neuromuscular: papers/neuromuscular.md
      - Josephson: papers/josephson.md
      - Inductive: papers/inductive.md
      - Memcapacitor: papers/memcapacitor.md
      - Myelin: papers/myelin.md
      - Claims, recomputed: claims.md
