"""How large an input may be. Each limit is far above real use."""

MEGABYTE = 1_000_000

TABLE_BYTES = 500 * MEGABYTE  # a text table, or a workbook once unpacked
MODEL_BYTES = 50 * MEGABYTE
ROWS = 5_000_000
COLUMNS = 1_000
CELLS = 50_000_000
SHEET_CELLS = 20_000_000  # in the rectangle that a sheet's cells span
FAULTY_CELLS = 2_000_000  # uncalculated formulas in a sheet, each of which is kept by its place
LINE_CHARACTERS = 1_000_000
DRAWN = 25_000_000  # items × draws, at about 100 bytes each
PERIODS = 20_000  # of a schedule, with its tail

# The header is looked for in this many rows that are not empty.
HEADER_ROWS = 100
