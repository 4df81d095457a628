"""Studies of any kind of model: comparison, sensitivity to priors, recovery and calibration."""

from fishmort.studies.averaging import Average
from fishmort.studies.calibration import Calibration, calibrate
from fishmort.studies.comparison import Comparison, compare
from fishmort.studies.power_scaling import PriorScreen, screen_priors
from fishmort.studies.recovery import Recovery, recover
from fishmort.studies.retrospectives import Retrospective, read_retrospective, retrospective
from fishmort.studies.sweeps import Sweep, read_sweep, sweep

__all__ = [
    "Average",
    "Calibration",
    "Comparison",
    "PriorScreen",
    "Recovery",
    "Retrospective",
    "Sweep",
    "calibrate",
    "compare",
    "read_retrospective",
    "read_sweep",
    "recover",
    "retrospective",
    "screen_priors",
    "sweep",
]
