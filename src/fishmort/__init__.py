"""Bayesian estimates of fish mortality from tagging studies.

The command `fishmort example pikeperch` copies out a simulated study. Then::

    import fishmort as fm

    model = fm.read_model("pikeperch/model.toml")
    fit = model.fit(seed=1)
    fit.check()
    fit.summary()

The examples in this package's docstrings start from these `fm`, `model` and `fit`.
"""

import sys as _sys

import lazy_loader as _lazy_loader

__version__ = "0.3.0"

# The names in __init__.pyi are imported on first use, so that `import fishmort` is quick.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

if "rpycall" in _sys.modules:  # reticulate's module, so R is the caller
    from fishmort._reticulate import attach as _attach

    _attach(_sys.modules[__name__])
