"""A model's definition, and the builders that run it in NumPy, on the tape and in PyMC."""

from fishmort.engine.ops import Array, Operand, Tensor
from fishmort.modelling.axes import Axis, Labels, element_labels, element_name
from fishmort.modelling.builder import Builder
from fishmort.modelling.definition import Definition
from fishmort.modelling.evaluator import thinned
from fishmort.modelling.hints import Hint
from fishmort.modelling.layout import Layout, Variable
from fishmort.modelling.observations import Counts, Observation
