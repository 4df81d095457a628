"""The rates of a tag-return model: M, F, selectivity, movement, reporting and shedding.

`mortality` puts M and F together from the others, and `results` reports what follows from them.
"""
