"""Studies of any kind of model: comparison, sensitivity to priors, recovery and calibration."""

from fishmort.studies.averaging import Average
from fishmort.studies.calibration import Calibration, calibrate
from fishmort.studies.comparison import Comparison, compare
from fishmort.studies.power_scaling import PriorScreen, screen_priors
from fishmort.studies.recovery import Recovery, recover
from fishmort.studies.sweeps import Sweep, read_sweep, sweep

__all__ = [
    "Average",
    "Calibration",
    "Comparison",
    "PriorScreen",
    "Recovery",
    "Sweep",
    "calibrate",
    "compare",
    "read_sweep",
    "recover",
    "screen_priors",
    "sweep",
]
