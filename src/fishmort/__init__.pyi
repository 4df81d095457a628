from . import (
    baglimit as baglimit,
    classic as classic,
    dome as dome,
    plots as plots,
    priors as priors,
    recycling as recycling,
    stock as stock,
    studies as studies,
)
from .core import (
    Fit as Fit,
    Model as Model,
    Simulation as Simulation,
    load as load,
    read_model as read_model,
)
from .data import TagData as TagData
from .errors import ConvergenceWarning as ConvergenceWarning, InputError as InputError
from .output.exports import Export as Export, export as export
from .output.report import report as report
from .posterior import Checks as Checks
from .recycling import RecyclingModel as RecyclingModel
from .studies import compare as compare, retrospective as retrospective, sweep as sweep
from .tagreturn import DoubleTagModel as DoubleTagModel, TagReturnModel as TagReturnModel

__version__: str
