"""The operations that a tape records and the kernel runs."""

ADD, SUBTRACT, MULTIPLY, DIVIDE, EXP, LOG, LOG1P, EXPM1, GAMMALN, SQRT, LOGISTIC = range(11)

SELECT = 11  # (test, a, b) is a where the test is not zero, and b elsewhere
WITH_SLOPE = 12  # (y, x, slope) is y, and adds that slope with respect to x

# These pass no gradient. Those that have one get it through WITH_SLOPE.
LESS, LESS_EQUAL, EQUAL, FLOOR, POWER, SIN, COS, ARCTAN2 = range(13, 21)

# So do the functions of scipy.special, whose codes follow in this order. Each has its arity.
FIRST_SPECIAL = 32
SPECIAL = {
    **dict.fromkeys(("erf", "erfc", "erfcx", "erfinv", "erfcinv", "ndtri_exp", "log_ndtr"), 1),
    **dict.fromkeys(("gamma", "psi", "i0e", "i1e"), 1),
    **dict.fromkeys(("gammainc", "gammaincc", "owens_t", "ive", "kve"), 2),
    "betainc": 3,
}
