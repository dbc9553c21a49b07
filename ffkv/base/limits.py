"""Sizes past which input is refused before anything is allocated. docs/limits.md lists them."""

TABLE_BYTES = 100_000_000
TABLE_LINES = 2_000_000
LINE_LENGTH = 200_000
UNPACKED_BYTES = 200_000_000
MATRIX_BYTES = 50_000_000
SHEET_CELLS = 5_000_000
MAGNITUDE = 1e60
TOML_BYTES = 1_000_000
FEWEST_POINTS = 12
POINTS = 20_000
PAIRS = 500
ELECTRODES = 128
PATTERNS = 5_000
FITTED_DRIVES = 600  # each adds three unknowns to a dense Jacobian
FEWEST_READINGS = 12  # twice an ellipse's unknowns
READINGS = 100_000
BOUNDARY_NODES = 2_000
PAPER_MESH_VERTICES = 150_000  # the paper's method holds three factorisations at once
ITERATIONS = 1_000_000
FORMULA_LENGTH = 2_000
FORMULA_DEPTH = 100
SWEEP_RUNS = 100_000
