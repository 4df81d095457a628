"""The operations that a tape records and the kernel runs."""

ADD, SUBTRACT, MULTIPLY, DIVIDE, EXP, LOG, LOG1P, EXPM1, GAMMALN = range(9)
