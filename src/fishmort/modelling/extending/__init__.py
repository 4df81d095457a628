"""What users add to a model: a function written in PyMC, or a joint prior."""
