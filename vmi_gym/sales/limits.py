"""The largest sales file that is accepted. `docs/reference/sales-files.md` lists these for users."""

# Of a CSV file, or of a workbook once it is unzipped.
FILE_BYTES = 4 * 2**30
LINE_LENGTH = 2**20
# The rows that are not blank, from the top, in which the header and the kind of each column must show.
HEAD_ROWS = 200
DAYS_IN_CYCLE = 3_660
QUANTITY = 1e12
LEAST_UNIT = 0.001
