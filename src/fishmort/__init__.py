"""Bayesian estimates of fish mortality from tagging studies.

    model = fishmort.read_model("model.toml")
    fit = model.fit(seed=1)
    fit.check()
    fit.summary()

The names in __init__.pyi are imported on first use, so that `import fishmort` is quick.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
