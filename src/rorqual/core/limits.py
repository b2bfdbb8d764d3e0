"""The largest inputs that rorqual accepts. Past them it refuses before it allocates."""

FILE_BYTES = 20_000_000
UNPACKED_BYTES = 200_000_000
TABLE_ROWS = 100_000
TABLE_CELLS = 5_000_000
YEARS = 10_000
AGES = 200
POPULATIONS = 50
PBR_STOCKS = 1_000
AREAS = 100
PROCEDURES = 50
BACKGROUNDS = 20
BACKGROUND_LEAD = 500
"""Years by which background deaths may begin before the data. Any more is a count mistaken for a calendar year."""
REPLICATES = 1_000_000
POPULATION_REPLICATES = 10_000_000
"""Populations times replicates in one trial, whose statistics are all held at once, at about 180 bytes each."""
PARTICLES = 8192
"""The most that a fit gives its filter for one draw."""
DRAWS = 1_000_000
UNCERTAIN_KEYS = 50
UNCERTAIN_CELLS = 50_000_000
"""Replicates times the classes and yearly numbers that each has of its own under `[uncertain]`, all held at once."""
BOOTSTRAP_CELLS = 50_000_000
"""Draws times observations in a bootstrap, whose simulated values are all held at once."""
TRIALS = 10_000
SURVEYS = 2_000
CARRIED_YEARS = 100
"""Years past the last survey to which a trend may be carried."""
CALIBRATION_CELLS = 25_000_000
"""Replicates times years in a stochastic calibration, whose random numbers are all held at once."""
STORED_CELLS = 200_000_000
"""Numbers in the paths and bands of one result."""
