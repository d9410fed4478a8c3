"""How large a job may be. The limits on formulas are the parser's."""

JOB_FILE_BYTES = 2**20
DATA_FILE_BYTES = 2**24
"""A table of points, or a generating vector."""
PART_FILE_BYTES = 2**28
"""A drawing, a solid, or all the images of a stack."""
STACKED_FILES = 4096
PARAMETERS = 4096
"""Declared ones, the tolerances of holes and the coefficients of random fields together."""
DEFINITIONS = 1000
QUANTITIES = 100
OUTLINES = 100
HOLES = 4096
MATERIALS = 100
BOUNDARIES = 100
ACTUATORS = 64
POINTS = 2**24
"""For each shift: the length of the built-in lattice sequence."""
SHIFTS = 1024
SAMPLES = 2**30
LEVELS = 16
NAME_LENGTH = 200
