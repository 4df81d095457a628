"""Running nutpie's NUTS on a `Program`, with no Python between the sampler and the kernel."""

import os
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmort.data.arguments import whole
from fishmort.engine.compiled import kernel
from fishmort.engine.program import Program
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
_CLIMBING_STEPS = 60
_NEAR = 0.01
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


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_nuts(
    program: Program,
    settings: Settings,
    *,
    cores: int | None = None,
    progress: bool = False,
    climb: bool = False,
    start: NDArray[np.float64] | None = None,
) -> tuple[NDArray[np.float64], dict[str, NDArray[Any]]]:
    """Sample the density that is the program's first output.

    Returns its other outputs by chain and draw, and the sampler's statistics. With `climb`, each
    chain first goes part of the way uphill from its own random start. Given a `start`, the
    chains all begin close to that point.
    """
    import nutpie
    import pyarrow

    options: dict[str, Any] = {"adaptation": "low_rank"}
    if not hasattr(nutpie, "ChainProgress"):  # the release that Python 3.11 resolves to
        options = {"low_rank_modified_mass_matrix": True}
    sampler = nutpie.sample(
        _for_nutpie(program, climb, start),
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        target_accept=settings.target_accept,
        mass_matrix_gamma=_RIDGE,
        seed=settings.seed,
        cores=min(settings.chains, cores or available_cores()),
        progress_bar=progress,
        blocking=False,
        return_raw_trace=True,
        **options,
    )
    try:
        draws, statistics = sampler.wait().get_arrow_trace()
    except KeyboardInterrupt:  # left to itself, nutpie would pass off half a run as the result
        sampler.cancel()
        raise

    def kept(batches: list[Any], name: str) -> NDArray[Any]:
        columns = (pyarrow.array(batch.column(name))[settings.tune :] for batch in batches)
        flat = (column.flatten() if hasattr(column, "flatten") else column for column in columns)
        return np.stack([column.to_numpy(zero_copy_only=False) for column in flat])

    outputs = kept(draws, "outputs").reshape(settings.chains, settings.draws, -1)
    return outputs[..., 1:], {ours: kept(statistics, name) for name, ours in _STATISTICS.items()}


def _for_nutpie(program: Program, climb: bool, start: NDArray[np.float64] | None) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

    def initial_point(seed: int) -> NDArray[np.float64]:
        point = np.random.default_rng(seed).uniform(-1, 1, program.n_inputs)
        point = point if start is None else start + _NEAR * point
        return _uphill(program, point) if climb else point

    shape = (program.n_outputs,)
    unused = {field.name: None for field in fields(CompiledPyMCModel)}  # they vary by release
    needed = {
        "compiled_logp_func": kernel().log_density,
        "compiled_expand_func": kernel().outputs,
        "initial_point_func": initial_point,
        "user_data": program.header,
        "logp_func": program,  # never called, but it keeps the program's arrays alive
        "n_expanded": program.n_outputs,
        "shape_info": (["outputs"], [slice(0, program.n_outputs)], [shape]),
        "_n_dim": program.n_inputs,
    }
    return CompiledPyMCModel(**unused | needed)


def _uphill(program: Program, point: NDArray[np.float64]) -> NDArray[np.float64]:
    """A fall into a very sharp posterior can fling a chain to the end of floating point."""
    from scipy.optimize import minimize

    def downhill(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        height, slope = program.with_gradient(x)
        sound = np.isfinite(height) and np.isfinite(slope).all()
        return (-height, -slope) if sound else (1e100, np.zeros_like(x))

    options = {"maxiter": _CLIMBING_STEPS}
    return np.asarray(minimize(downhill, point, jac=True, method="L-BFGS-B", options=options).x)
