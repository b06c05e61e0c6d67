"""Limits on the size of input: far above real use, and checked before the work that they guard."""

MAX_POSES = 1_000_000
MAX_TURNS = 100
MAX_JOINTS = 200
"""Joints of a linkage file, and likewise its sliders, drives, springs or masses."""
MAX_LINK_POSES = 10_000_000
"""Links times poses times load cases, in one analysis."""
MAX_NAME_CHARACTERS = 80
"""With any vowel and tone marks."""
MAX_LEGS = 100
"""Legs of all the duties together."""
MAX_CORNERS = 100
"""Corners of an obstacle's outline."""
MAX_DOCUMENT_BYTES = 1_000_000
MAX_NESTING = 16
"""Levels of tables and arrays in a TOML file."""
MAX_TABLE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
"""The size of an .xlsx or .parquet file after decompression."""
MAX_TABLE_ROWS = 1_000_000
MAX_TABLE_COLUMNS = 1_000
MAX_TABLE_CELLS = 20_000_000
MAX_TITLE_ROWS = 50
"""Filled rows above a table's header."""
MAX_QUANTITY_CHARACTERS = 100
MAX_UNIT_CHARACTERS = 40
MAX_MAGNITUDE = 1e15
"""The largest value in SI. Its inverse is the least value of a quantity that must be positive."""
