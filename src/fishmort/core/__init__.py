"""Model and Fit, which users hold; what a kind of model supplies; and storage."""

from fishmort.core.fit import Fit, posterior_of, provenance_of
from fishmort.core.kind import Drawing, Kind, Relation, TaggingKind
from fishmort.core.model import Model, Simulation, definition_of
from fishmort.core.model_file import definition_from_spec, load, read_model
