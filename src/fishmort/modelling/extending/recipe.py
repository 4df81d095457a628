"""Running the user's function once, and keeping what it added as graphs over named variables."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import _default_transform
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RNGConsumerOp

from fishmort._uncompiled import in_double_precision
from fishmort.engine.ops import Array
from fishmort.errors import InputError, suggest
from fishmort.modelling.axes import Axis
from fishmort.modelling.extending.graphs import (
    Drawer,
    Graph,
    Recorder,
    evaluate,
    flattened,
    placeholder,
    reads,
    substituted,
)
from fishmort.modelling.layout import Layout
from fishmort.priors.distributions import POSITIVE, PROBABILITY, REAL

_SUPPORTS = {"log": POSITIVE, "logodds": PROBABILITY, "simplex": PROBABILITY}  # by transform
_TRIAL_DRAWS = 30
_HOW_TO_REPLACE = (
    'To give a parameter a prior of your own, name the new variable otherwise and return {"M": it}.'
)


class Unknown(NamedTuple):
    """A parameter of the user's own. `raw` is its value on the real line."""

    axes: tuple[Axis, ...]
    support: tuple[float, float]
    rv: Graph
    transform: Any
    raw: Graph
    value: Graph  # from raw
    log_slope: Graph  # from raw
    log_prior: Graph  # from its own leaf
    centre: Array
    scale: Array
    draw: Drawer | None  # of raw


class Observed(NamedTuple):
    axes: tuple[Axis, ...]
    rv: Graph
    data: Graph  # a placeholder
    values: Array
    log_likelihood: Graph
    draw: Drawer | None


class Recipe:
    """Every graph depends only on `leaves`: the model's variables, and the new parameters."""

    @in_double_precision()
    def __init__(self, functions: Sequence[Callable[..., Any]], layout: Layout) -> None:
        self.leaves = {name: placeholder(name, v.shape) for name, v in layout.variables.items()}
        self.recorder = Recorder()
        self._axes = {axis.name: axis for v in layout.variables.values() for axis in v.axes}
        self._model, priors = _run(functions, layout, self.leaves, self._axes)
        self._start = {self.leaves[name]: np.array(layout[name], float) for name in self.leaves}
        self._given: dict[Graph, Graph] = {}
        model = self._model
        self.unknowns = {rv.name: self._unknown(rv) for rv in model.free_RVs}
        self.observed = {rv.name: self._observed(rv) for rv in model.observed_RVs}
        self.potentials = {x.name: self._isolated(x, x.name) for x in model.potentials}
        self.priors = {key: self._isolated(x, f"the prior of {key}") for key, x in priors.items()}
        self.derived: dict[str, tuple[tuple[Axis, ...], Graph]] = {}
        for x in model.deterministics:
            graph = self._isolated(x, x.name)
            self.derived[x.name] = self._axes_of(x.name, self.at_start(graph).shape), graph
        self._refuse_improper_priors()

    def __getstate__(self) -> bytes:
        """PyMC's graphs hold functions that only cloudpickle can copy."""
        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    def reads(self, graph: Graph) -> list[str]:
        return reads(graph, self.leaves)

    def at_start(self, graph: Graph) -> Array:
        return evaluate(graph, {x: self._start[x] for x in self._leaves_of(graph)})

    @property
    def graphs(self) -> list[Graph]:
        return [
            *(unknown.log_prior for unknown in self.unknowns.values()),
            *(observed.log_likelihood for observed in self.observed.values()),
            *(graph for _, graph in self.derived.values()),
            *self.potentials.values(),
            *self.priors.values(),
        ]

    def probe(self) -> list[float | None]:
        """Each graph's total at one arbitrary point, by which a function is known again."""

        def arbitrary(leaf: Graph) -> Array:
            count = np.prod(leaf.type.shape, dtype=int)
            return (0.2 + 0.3 * np.sin(1 + np.arange(count)) ** 2).reshape(leaf.type.shape)

        read = {x for graph in self.graphs for x in self._leaves_of(graph)}
        given = {leaf: arbitrary(leaf) for leaf in self.leaves.values() if leaf in read}
        for name, unknown in self.unknowns.items():
            raw = {unknown.raw: arbitrary(unknown.raw)}
            given[self.leaves[name]] = evaluate(unknown.value, given | raw)
        given |= {observed.data: observed.values for observed in self.observed.values()}
        totals = [np.ravel(evaluate(graph, given)) for graph in self.graphs]
        totals += [observed.values.ravel() for observed in self.observed.values()]
        weighted = [float(x @ np.linspace(1, 2, x.size)) for x in totals]
        return [total if np.isfinite(total) else None for total in weighted]

    def _leaves_of(self, graph: Graph) -> list[Graph]:
        return [self.leaves[name] for name in self.reads(graph)]

    def _isolated(self, graph: Any, name: str) -> Graph:
        try:
            graph = substituted(pt.as_tensor_variable(graph), self._given)
        except (TypeError, NotImplementedError):
            raise InputError(f"extend: {name} is not a PyMC variable or expression.") from None
        if any(x.owner and isinstance(x.owner.op, RNGConsumerOp) for x in ancestors([graph])):
            raise InputError(
                f"extend: {name} depends on an observed variable, or on a distribution made with "
                ".dist(). Use the observed numbers themselves, and give each distribution a name."
            )
        return graph

    def _unknown(self, original: Graph) -> Unknown:
        name, rv = original.name, substituted(original, self._given)
        if not rv.dtype.startswith("float"):
            raise InputError(
                f"extend: {name} is discrete and not observed, and NUTS cannot sample that. Sum "
                "over its values, as pm.Mixture does, or use a continuous distribution."
            )
        start = self.at_start(support_point(rv))
        initial = self._model.rvs_to_initial_values[original]
        if isinstance(initial, int | float | list | np.ndarray):
            start = np.broadcast_to(np.asarray(initial, float), start.shape)
        leaf, inputs = placeholder(name, start.shape), rv.owner.inputs
        self.leaves[name], self._start[leaf] = leaf, start
        self._given[original] = pt.specify_shape(leaf, start.shape)
        transform = self._model.rvs_to_transforms[original]
        centre = self.at_start(transform.forward(leaf, *inputs)) if transform else start
        if not np.isfinite(centre).all():
            raise InputError(f"extend: {name} has no finite starting value. Give it an initval.")
        raw = placeholder(f"{name} raw", centre.shape)
        draw, scale = None, np.ones(centre.shape)
        # Another transform, such as an ordering, changes the prior in a way that draws ignore.
        if type(transform) is type(_default_transform(rv.owner.op, rv)):
            draw, trial = self._drawer(transform.forward(rv, *inputs) if transform else rv)
            if draw:
                spread = np.subtract(*np.quantile(trial.clip(-1e9, 1e9), [0.84, 0.16], axis=0)) / 2
                scale = np.where(spread > 0, np.minimum(spread, 1), 1.0)
        return Unknown(
            self._axes_of(name, start.shape),
            _SUPPORTS.get(getattr(transform, "name", ""), REAL),
            rv,
            transform,
            raw,
            transform.backward(raw, *inputs) if transform else raw,
            transform.log_jac_det(raw, *inputs) if transform else pt.zeros(()),
            pm.logp(rv, leaf),
            centre,
            scale,
            draw,
        )

    def _observed(self, original: Graph) -> Observed:
        name, rv = original.name, substituted(original, self._given)
        values = evaluate(self._model.rvs_to_values[original], {}).astype(rv.dtype)
        data = placeholder(f"{name} data", values.shape, rv.dtype)
        axes, density = self._axes_of(name, values.shape), pm.logp(rv, data)
        return Observed(axes, rv, data, values, density, self._drawer(rv, 1)[0])

    def _drawer(self, graph: Graph, count: int = _TRIAL_DRAWS) -> tuple[Drawer | None, Array]:
        leaves = self._leaves_of(graph)
        draw, parents = Drawer(graph, leaves), flattened([self._start[x] for x in leaves])
        try:
            return draw, draw(np.tile(parents, (count, 1)), np.random.default_rng(0))
        except NotImplementedError:  # a density with no way to draw from it
            return None, np.zeros(0)
        except ValueError:  # the start is outside its range, but other points need not be
            return draw, np.zeros(1)

    def _axes_of(self, name: str, shape: tuple[int, ...]) -> tuple[Axis, ...]:
        dims = self._model.named_vars_to_dims.get(name) or (None,) * len(shape)
        axes = []
        for k, (dim, size) in enumerate(zip(dims, shape, strict=True)):
            if dim is None:
                column = f"index_{k + 1}" if k else "index"
                axes.append(Axis(f"{name}_dim_{k}", **{column: range(size)}))
            else:
                labels = np.asarray(self._model.coords[dim] or range(size)).tolist()
                labels = [x if isinstance(x, int | float) else str(x) for x in labels]
                axes.append(self._axes.get(dim) or Axis(dim, **{dim: labels}))
            if len(axes[-1]) != size:
                raise InputError(
                    f"extend: {name} has {size} values, but {dim} has {len(axes[-1])}."
                )
        return tuple(axes)

    def _refuse_improper_priors(self) -> None:
        shaped = {name for graph in self.potentials.values() for name in self.reads(graph)}
        for name, unknown in self.unknowns.items():
            if "Flat" in type(unknown.rv.owner.op).__name__ and name not in shaped:
                raise InputError(
                    f"extend: {name} has a flat prior, from which nothing can be drawn or "
                    "simulated. Give it a proper prior, however wide."
                )


def _run(
    functions: Sequence[Callable[..., Any]],
    layout: Layout,
    leaves: Mapping[str, Graph],
    axes: Mapping[str, Axis],
) -> tuple[pm.Model, dict[str, Any]]:
    """The PyMC model that the functions filled, and the priors that they returned."""
    priors: dict[str, Any] = {}
    coords = {name: axis.coordinate for name, axis in axes.items()}
    with pm.Model(coords=coords, model=None) as model:
        for name, variable in layout.variables.items():
            model.add_named_variable(leaves[name], tuple(a.name for a in variable.axes) or None)
        for function in functions:
            try:
                result = function(model)
            except KeyError as error:
                raise InputError(
                    f"extend: the function asks for {error}, which this model does not have. "
                    + suggest(str(error).strip("'"), list(leaves))
                ) from error
            except ValueError as error:
                if "already exists" not in str(error):
                    raise
                raise InputError(f"extend: {error} {_HOW_TO_REPLACE}") from error
            if isinstance(result, Mapping):
                if twice := priors.keys() & result.keys():
                    raise InputError(f"extend: two functions give a prior to {min(twice)}.")
                priors |= {str(key): value for key, value in result.items()}
    if len(model.named_vars) == len(leaves) and not priors:
        raise InputError(
            "extend: the function added nothing. Call PyMC directly in it, as in "
            'pm.Normal("survey", model["M"], 0.1, observed=0.3), and open no new pm.Model.'
        )
    return model, priors
