"""Running nutpie's NUTS on a `Program`, with no Python between the sampler and the kernel."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fishmort.data.arguments import whole
from fishmort.engine.compiled import Kernel, kernel
from fishmort.engine.program import ForSampler, Program
from fishmort.engine.progress import wait_with_bar
from fishmort.engine.quick_import import import_nutpie
from fishmort.engine.stretching import before_stretching, stretches_at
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
_Run = tuple[NDArray[np.float64], dict[str, NDArray[Any]]]
_Starts = Callable[[int], NDArray[np.float64]]
_CLIMBING_STEPS = 60
_NEAR = 0.01
_STRETCHED_SIZES = range(120, 2500)  # with fewer parameters, nutpie's own adaptation is cheap
_PILOT: dict[str, Any] = {"draws": 36, "tune": 100, "chains": 1, "target_accept": 0.8}
_PILOT_THINNING = 6
_RIDGE = 1e-3  # at nutpie's own 1e-5, adapting a large mass matrix takes longer than sampling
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
            value = whole(name, getattr(self, name), least, most, strict=True)
            object.__setattr__(self, name, value)
        if not isinstance(self.target_accept, Real) or not 0 < self.target_accept < 1:
            raise InputError(f"target_accept = {self.target_accept}: give a number in (0, 1).")


class Density(Protocol):
    """What the sampler needs of a `Program`. The first output is the log density."""

    n_inputs: int
    n_outputs: int

    def __call__(self, points: NDArray[Any]) -> NDArray[np.float64]: ...

    def with_gradient(self, point: NDArray[Any]) -> tuple[float, NDArray[np.float64]]: ...


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_nuts(
    program: Density,
    settings: Settings,
    *,
    cores: int | None = None,
    progress: bool = False,
    climb: bool = False,
    start: NDArray[np.float64] | None = None,
) -> _Run:
    """Sample the density that is the program's first output.

    Returns its other outputs by chain and draw, and the sampler's statistics. With `climb`, each
    chain first goes part of the way uphill from its own random start. Given a `start`, the
    chains all begin close to that point. Anything but a `Program` is called through Python.
    """

    def starts(seed: int) -> NDArray[np.float64]:
        point = np.random.default_rng(seed).uniform(-1, 1, program.n_inputs)
        point = point if start is None else start + _NEAR * point
        return _uphill(program, point) if climb else point

    if isinstance(program, Program) and (compiled := kernel()):
        try:
            sampler = _KernelSampler(compiled, starts, cores or available_cores(), progress)
            return sampler.run(program, settings)
        except (ImportError, AttributeError, TypeError, LookupError) as error:
            warnings.warn(
                f"This release of nutpie cannot call fishmort's kernel ({error}), so the sampler "
                "runs through Python. That is slower, and as accurate.",
                RuntimeWarning,
                stacklevel=2,
            )
    return _through_python(program, settings, starts, progress)


def _start(nutpie: Any, model: Any, settings: Settings, low_rank: bool, **options: Any) -> Any:
    if low_rank:
        options["mass_matrix_gamma"] = _RIDGE
        if hasattr(nutpie, "ChainProgress"):
            options["adaptation"] = "low_rank"
        else:  # the release that Python 3.11 resolves to
            options["low_rank_modified_mass_matrix"] = True
    return nutpie.sample(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        target_accept=settings.target_accept,
        seed=settings.seed,
        blocking=False,
        **options,
    )


@contextmanager
def _cancelled_by_interrupt(sampler: Any) -> Iterator[None]:
    """Left to itself, nutpie would pass off half a run as the result."""
    try:
        yield
    except KeyboardInterrupt:
        sampler.cancel()
        raise


def _through_python(density: Density, settings: Settings, starts: _Starts, progress: bool) -> _Run:
    """Uses only nutpie's public interface. The chains take turns, as they share `density`."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    def outputs(point: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        return {"outputs": np.array(density(point[None])[0], dtype=float)}

    model = from_pyfunc(
        density.n_inputs,
        lambda: density.with_gradient,
        lambda *_seeds: outputs,
        [np.dtype(float)],
        [(density.n_outputs,)],
        ["outputs"],
        make_initial_point_fn=starts,
    )
    sampler = _start(
        nutpie, model, settings, low_rank=True, cores=1, progress_bar=progress, save_warmup=False
    )
    with _cancelled_by_interrupt(sampler):
        trace = sampler.wait()
    statistics = {ours: trace["sample_stats"][name].values for name, ours in _STATISTICS.items()}
    return trace["posterior"]["outputs"].values[..., 1:], statistics


@dataclass(frozen=True)
class _KernelSampler:
    """Hands nutpie the kernel's address, through a class that is not public."""

    compiled: Kernel
    starts: _Starts
    cores: int
    progress: bool

    def run(self, program: Program, settings: Settings) -> _Run:
        # A longer warm-up is asked for when a posterior is hard, and then nutpie's way is surer.
        if program.n_inputs not in _STRETCHED_SIZES or settings.tune > Settings.tune:
            return self._run("Sampling", program, settings, None)
        steps, none = program.steps, np.zeros((0, 2, program.n_inputs))
        pilot = Program(steps._replace(outputs=np.append(steps.outputs[0], steps.inputs)))
        draws, _ = self._run("Exploring", pilot, replace(settings, **_PILOT), none)
        stretches = stretches_at(lambda x: program.with_gradient(x)[1], draws[0, ::_PILOT_THINNING])
        return self._run("Sampling", program, settings, stretches)

    def _run(
        self, label: str, program: Program, settings: Settings, stretches: NDArray[Any] | None
    ) -> _Run:
        """Without stretches, nutpie looks for the posterior's uneven directions itself."""
        import pyarrow

        packed = ForSampler(program.steps, stretches)
        in_terminal = self.progress and sys.stderr.isatty()
        sampler = _start(
            import_nutpie(),
            self._model(program, packed, stretches),
            settings,
            low_rank=stretches is None,
            cores=min(settings.chains, self.cores),
            progress_bar=self.progress and not in_terminal and label == "Sampling",
            return_raw_trace=True,
        )
        total = settings.chains * (settings.tune + settings.draws)
        with _cancelled_by_interrupt(sampler):
            if in_terminal:
                trace = wait_with_bar(sampler, label, packed.draws_made, total)
            else:
                trace = sampler.wait()
        draws, statistics = trace.get_arrow_trace()

        def kept(batches: list[Any], name: str) -> NDArray[Any]:
            columns = (pyarrow.array(batch.column(name))[settings.tune :] for batch in batches)
            flat = (
                column.flatten() if hasattr(column, "flatten") else column for column in columns
            )
            return np.stack([column.to_numpy(zero_copy_only=False) for column in flat])

        outputs = kept(draws, "outputs").reshape(settings.chains, settings.draws, -1)
        return outputs[..., 1:], {
            ours: kept(statistics, name) for name, ours in _STATISTICS.items()
        }

    def _model(self, program: Program, packed: ForSampler, stretches: NDArray[Any] | None) -> Any:
        def initial_point(seed: int) -> NDArray[np.float64]:
            point = self.starts(seed)
            return point if stretches is None else before_stretching(stretches, point)

        private_class = import_nutpie().compile_pymc.CompiledPyMCModel
        unused = {field.name: None for field in fields(private_class)}  # they vary by release
        needed = {
            "compiled_logp_func": self.compiled.log_density,
            "compiled_expand_func": self.compiled.draw,
            "initial_point_func": initial_point,
            "user_data": packed.fields,
            "logp_func": packed,  # never called, but it keeps the program's arrays alive
            "n_expanded": program.n_outputs,
            "shape_info": (["outputs"], [slice(0, program.n_outputs)], [(program.n_outputs,)]),
            "_n_dim": program.n_inputs,
        }
        return private_class(**unused | needed)


def _uphill(program: Density, point: NDArray[np.float64]) -> NDArray[np.float64]:
    """A fall into a very sharp posterior can fling a chain to the end of floating point."""
    from scipy.optimize import minimize

    def downhill(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        height, slope = program.with_gradient(x)
        sound = np.isfinite(height) and np.isfinite(slope).all()
        return (-height, -slope) if sound else (1e100, np.zeros_like(x))

    options = {"maxiter": _CLIMBING_STEPS}
    return np.asarray(minimize(downhill, point, jac=True, method="L-BFGS-B", options=options).x)
