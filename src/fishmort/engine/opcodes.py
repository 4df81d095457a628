"""The operations that a tape records and the kernel runs."""

ADD, SUBTRACT, MULTIPLY, DIVIDE, EXP, LOG, LOG1P, EXPM1, GAMMALN, SQRT, LOGISTIC = range(11)

SELECT = 11  # (test, a, b) is a where the test is not zero, and b elsewhere
WITH_SLOPE = 12  # (y, x, slope) is y, and adds that slope with respect to x

# These pass no gradient. Those that have one get it through WITH_SLOPE.
LESS, LESS_EQUAL, EQUAL, FLOOR, POWER, SIN, COS, ARCTAN2 = range(13, 21)

# Nor do these functions of scipy.special. Each has its name and its number of operands.
_ARITIES = {
    **dict.fromkeys(("erf", "erfc", "erfcx", "erfinv", "erfcinv", "ndtri_exp", "log_ndtr"), 1),
    **dict.fromkeys(("gamma", "psi", "i0e", "i1e"), 1),
    **dict.fromkeys(("gammainc", "gammaincc", "owens_t", "ive", "kve"), 2),
    "betainc": 3,
}
SPECIAL = dict(enumerate(_ARITIES.items(), start=32))

# The results of these two lie side by side in blocks, as `products.py` needs. A PRODUCT of the
# slots (a, b, c) is c + the sum over k < LANES of slot a + k times slot b + LANES * k.
COPY, PRODUCT = IN_BLOCKS = 21, 22

# Only the kernel has these: calls of a function by its address, and a * b + c.
CALL_1, CALL_2, CALL_3, MULTIPLY_ADD = range(100, 104)

LANES = 8  # the kernel works out this many of the following at once
IN_LANES = (EXP, EXPM1, LOG, LOG1P)
