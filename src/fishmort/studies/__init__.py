"""Studies of any kind of model: comparison, sensitivity to priors, recovery and calibration."""

from fishmort.studies.comparison import Comparison, compare
from fishmort.studies.sweeps import Sweep, read_sweep, sweep

__all__ = ["Comparison", "Sweep", "compare", "read_sweep", "sweep"]
