"""Limits on input. Each is far above real use, and is checked before the work that it bounds."""

from fractions import Fraction

MAX_CASE_BYTES = 1_000_000
MAX_LAW_LENGTH = 100_000  # a law may list observed data
MAX_FORMULA_LENGTH = 10_000
MAX_FORMULA_DEPTH = 100
MAX_FORMULA_SIZE = 2_000  # operations and operands, with the parameters put in
MAX_NUMBER_DIGITS = 4_000  # of any number met while reading a formula; Python converts no more than 4,300
MAX_CONSTANT_DIGITS = 300  # of a number that stays in a chain, which must also fit in a float
MAX_NAME_LENGTH = 64
MAX_TEXT_LENGTH = 10_000
MAX_PARAMETERS = 200
MAX_VARIABLES = 32
MAX_NOISE = 16
MAX_MEASURES = 100
MAX_REGION_CUTS = 32
MAX_MOVES = 200
MAX_MATRIX_ROWS = 200
MAX_LISTED_VALUES = 1_000  # different values of a Categorical law
SUM_TOLERANCE = Fraction(1, 10**12)  # chances that were floats add up to 1 within this, and are then scaled
MAX_DIMENSION = 100
MAX_DRAWS = 10**9
MAX_DIGITS = 1_000
MAX_EFFORT = 1_000
MAX_SEED = 2**128 - 1
MAX_STEPS = 10**18
MAX_WORKERS = 1_024
