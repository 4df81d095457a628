"""Running nutpie's NUTS on a `Program`, with no Python between the sampler and the kernel."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, replace
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from numbers import Real
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fishmort.data.arguments import whole
from fishmort.engine.compiled import Kernel, kernel
from fishmort.engine.program import ForSampler, Program, available_cores
from fishmort.engine.progress import progress_bar
from fishmort.engine.stretching import before_stretching, shape_at
from fishmort.errors import InputError

_STATISTICS = {  # nutpie's names and ArviZ's
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}
_Starts = Callable[[int], NDArray[np.float64]]
_Work = Callable[[], object]
_CLIMBING_STEPS = 60
_NEAR = 0.01
_EXPLORED_SIZES = range(40, 2500)  # with fewer parameters, nutpie's own adaptation is cheap
_LARGE = 120  # from this many, it takes most of a fit
_PILOT: dict[str, Any] = {"draws": 36, "tune": 100, "chains": 1, "target_accept": 0.8}
_SHORT_TUNE = 150
_RIDGE = 1e-3  # at nutpie's own 1e-5, adapting a large mass matrix takes longer than sampling
_LOADING = threading.Lock()
_WHOLE_RANGES = {
    "seed": (0, 2**63 - 1),
    "draws": (4, 10**6),
    "tune": (20, 10**6),
    "chains": (1, 256),
}


@dataclass(frozen=True)
class Settings:
    """Everything that decides the draws."""

    seed: int
    draws: int = 1000
    tune: int = 400
    chains: int = 4
    target_accept: float = 0.92

    def __post_init__(self) -> None:
        for name, (least, most) in _WHOLE_RANGES.items():
            value = whole(name, getattr(self, name), least, most)
            object.__setattr__(self, name, value)
        if not isinstance(self.target_accept, Real) or not 0 < self.target_accept < 1:
            raise InputError(f"target_accept = {self.target_accept}: give a number in (0, 1).")


class Run(NamedTuple):
    draws: NDArray[np.float64]  # by chain, draw and input
    statistics: dict[str, NDArray[Any]]
    settings: Settings  # which give these draws again


class Density(Protocol):
    """What the sampler needs of a `Program`, whose first output is the log density."""

    n_inputs: int

    def with_gradient(self, point: NDArray[Any]) -> tuple[float, NDArray[np.float64]]: ...


def run_nuts(
    program: Density,
    settings: Settings,
    *,
    cores: int | None = None,
    progress: bool = False,
    climb: bool = False,
    start: NDArray[np.float64] | None = None,
    may_shorten: bool = False,
    meanwhile: _Work | None = None,
) -> Run:
    """Sample the density that is the program's first output.

    With `climb`, each chain first goes part of the way uphill from its own random start. Given a
    `start`, the chains all begin close to that point. With `may_shorten`, a small posterior that
    is nearly normal gets a shorter warm-up. `meanwhile` is work to do while the chains run.
    Anything but a `Program` is called through Python, and then that work is left undone.
    """

    def starts(seed: int) -> NDArray[np.float64]:
        point = np.random.default_rng(seed).uniform(-1, 1, program.n_inputs)
        point = point if start is None else start + _NEAR * point
        return _uphill(program, point) if climb else point

    if isinstance(program, Program) and (compiled := kernel()):
        try:
            sampler = _KernelSampler(compiled, starts, cores or available_cores(), progress)
            stretches = None
            if _is_worth_exploring(program.n_inputs, settings, climb):
                stretches = sampler.explore(program, settings)
                # In a large posterior, one pilot too easily misses the places that are hard.
                if may_shorten and stretches is not None and program.n_inputs < _LARGE:
                    settings = replace(settings, tune=_SHORT_TUNE)
            return sampler.run("Sampling", program, settings, stretches, meanwhile)
        except (ImportError, AttributeError, TypeError, LookupError) as error:
            warnings.warn(
                f"This release of nutpie cannot call fishmort's kernel ({error}), so the sampler "
                "runs through Python. That is slower, and as accurate.",
                RuntimeWarning,
                stacklevel=2,
            )
    return _through_python(program, settings, starts, progress)


def _is_worth_exploring(size: int, settings: Settings, climb: bool) -> bool:
    """A climb or a longer warm-up is asked for when a posterior is hard: nutpie's way is surer."""
    is_small_and_hard = climb and size < _LARGE
    return size in _EXPLORED_SIZES and settings.tune <= Settings.tune and not is_small_and_hard


@contextmanager
def _cancelled_on_failure(cancel: Callable[[], None]) -> Iterator[None]:
    """Left to itself, nutpie would run on, or after Ctrl-C pass off half a run as the result."""
    try:
        yield
    except BaseException:
        cancel()
        raise


def _through_python(density: Density, settings: Settings, starts: _Starts, progress: bool) -> Run:
    """Uses only nutpie's public interface. The chains take turns, as they share `density`."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    model = from_pyfunc(
        density.n_inputs,
        lambda: density.with_gradient,
        lambda *_seeds: lambda point: {"point": np.array(point)},
        [np.dtype(float)],
        [(density.n_inputs,)],
        ["point"],
        make_initial_point_fn=starts,
    )
    low_rank: dict[str, Any] = {"adaptation": "low_rank"}
    if not hasattr(nutpie, "ChainProgress"):  # the release that Python 3.11 resolves to
        low_rank = {"low_rank_modified_mass_matrix": True}
    sampler = nutpie.sample(
        model,
        **asdict(settings),
        **low_rank,
        mass_matrix_gamma=_RIDGE,
        cores=1,
        progress_bar=progress,
        save_warmup=False,
        blocking=False,
    )
    with _cancelled_on_failure(sampler.cancel):
        trace = sampler.wait()
    statistics = {ours: trace["sample_stats"][name].values for name, ours in _STATISTICS.items()}
    return Run(trace["posterior"]["point"].values, statistics, settings)


@cache
def _nutpie_core() -> ModuleType:
    """nutpie's compiled sampler, without the package around it.

    The package imports ArviZ, Matplotlib and Numba, which take longer than a small fit. It needs
    them only to convert a trace and to compile a PyMC model, and we do neither.
    """
    package = find_spec("nutpie")
    spec = package and PathFinder.find_spec("nutpie._lib", package.submodule_search_locations)
    if not spec or not spec.loader:
        raise ImportError("nutpie._lib was not found")
    core = module_from_spec(spec)
    spec.loader.exec_module(core)
    return core


@dataclass(frozen=True)
class _KernelSampler:
    """Hands nutpie the kernel's address, through classes that are not public."""

    compiled: Kernel
    starts: _Starts
    cores: int
    progress: bool

    def explore(self, program: Program, settings: Settings) -> NDArray[Any] | None:
        """Stretches from a pilot chain. A small posterior gets them only if it is nearly normal."""
        none = np.zeros((0, 2, program.n_inputs))
        pilot = self.run("Exploring", program, replace(settings, **_PILOT), none)
        shape = shape_at(lambda x: program.with_gradient(x)[1], pilot.draws[0])
        if shape and (shape.is_nearly_normal or program.n_inputs >= _LARGE):
            return shape.stretches
        return None

    def run(
        self,
        label: str,
        program: Program,
        settings: Settings,
        stretches: NDArray[Any] | None,
        meanwhile: _Work | None = None,
    ) -> Run:
        """Without stretches, nutpie looks for the posterior's uneven directions itself."""
        import pyarrow

        packed = program.for_sampler(stretches)
        sampler = self._started(program, packed, settings, stretches)
        total = settings.chains * (settings.tune + settings.draws)
        bar = progress_bar(label, packed.draws_made, total) if self.progress else nullcontext()
        with _cancelled_on_failure(sampler.abort), bar:
            if meanwhile:
                meanwhile()
            sampler.wait(None)
        draws, statistics = sampler.take_results().get_arrow_trace()

        def kept(batches: list[Any], name: str) -> NDArray[Any]:
            columns = (pyarrow.array(batch.column(name))[settings.tune :] for batch in batches)
            flat = (
                column.flatten() if hasattr(column, "flatten") else column for column in columns
            )
            return np.stack([column.to_numpy(zero_copy_only=False) for column in flat])

        return Run(
            kept(draws, "point").reshape(settings.chains, settings.draws, -1),
            {ours: kept(statistics, name) for name, ours in _STATISTICS.items()},
            settings,
        )

    def _started(
        self,
        program: Program,
        packed: ForSampler,
        settings: Settings,
        stretches: NDArray[Any] | None,
    ) -> Any:
        def initial_point(seed: int) -> NDArray[np.float64]:
            point = self.starts(seed)
            return point if stretches is None else before_stretching(stretches, point)

        with _LOADING:
            core = _nutpie_core()
        if stretches is None:
            options = core.PyNutsSettings.LowRank(settings.seed)
            options.mass_matrix_gamma = _RIDGE
        else:
            options = core.PyNutsSettings.Diag(settings.seed)
        options.num_tune, options.num_draws = settings.tune, settings.draws
        options.num_chains, options.target_accept = settings.chains, settings.target_accept
        size = program.n_inputs
        lengths: dict[str, int] = {}  # of dimensions, which nutpie fills in
        variables = core.PyVariable.new_variables(["point"], ["float64"], [(size,)], lengths, {})
        model = core.PyMcModel(  # given `packed`, nutpie keeps the program's arrays alive
            density=core.LogpFunc(self.compiled.log_density.address, packed.address, packed),
            expand=core.ExpandFunc(size, size, self.compiled.draw.address, packed.address, packed),
            variables=variables,
            dim=size,
            dim_sizes=lengths,
            coords={},
            init_func=initial_point,
            transform_adapter=None,
        )
        # Chains that share the whole machine end together, where a queue would leave cores idle.
        threads = 2 * self.cores if self.cores == available_cores() else self.cores
        start = core.PySampler.from_pymc
        has_callback = "extra_callback" in start.__text_signature__  # from 0.16.9
        return start(
            settings=options,
            cores=min(settings.chains, threads),
            model=model,
            progress_type=core.ProgressType.none(),
            store=core.PyStorage.arrow(),
            **({"extra_callback": None, "extra_callback_rate": 500} if has_callback else {}),
        )


def _uphill(program: Density, point: NDArray[np.float64]) -> NDArray[np.float64]:
    """A fall into a very sharp posterior can fling a chain to the end of floating point."""
    from scipy.optimize import minimize

    def downhill(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        height, slope = program.with_gradient(x)
        sound = np.isfinite(height) and np.isfinite(slope).all()
        return (-height, -slope) if sound else (1e100, np.zeros_like(x))

    options = {"maxiter": _CLIMBING_STEPS}
    return np.asarray(minimize(downhill, point, jac=True, method="L-BFGS-B", options=options).x)
