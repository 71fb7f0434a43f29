"""The largest input that is accepted. `docs/reference/routes.md` lists these for users."""

CUSTOMERS = 5_000
# With updated information or period accounting, the work grows with customers times legs.
CUSTOMERS_BY_LEG = 500
STORAGE = 10_000
TRUCK = 1_000_000
DEPOT_STORAGE = 100_000
LEAD_TIME = 52
MEAN_DEMAND = 10_000
# The most that one cycle's demand can be; a fitted distribution may pass it with probability under 1e-16.
DEMAND = 1_000_000
COST = 1e12
# Of drawn routes. The probability of no demand would soon be too small for a double.
SCALE = 200
CYCLES = 1_000_000
COPIES = 10_000_000
NAME_LENGTH = 200
ROUTE_FILE_BYTES = 16 * 2**20
