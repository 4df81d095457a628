"""Whether a posterior has several modes, and how much of it lies in each.

A peak of the density need not be a mode: a funnel has one in its neck, and a warp can make one.
So peaks count as modes only if draws from around them leave a gap between them, and each is
weighed by its mass, which no change of coordinates alters.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fishmort.engine.nuts import Settings, run_nuts
from fishmort.engine.program import Program
from fishmort.modelling import Array, thinned
from fishmort.posterior.bridging import log_ratio_of_masses
from fishmort.posterior.peaks import Peak, climb, distinct, spread_starts

NEGLIGIBLE_WEIGHT = 0.01
_HOPELESS = 12  # in log density or log mass; the rough figures are never so far out
_MOST_PEAKS = 5
_RUN_DRAWS, _RUN_TUNE = 300, 200
_BINS = 5  # between two peaks
_FEWEST = 30  # draws in a bin, for it to count as a hill
_GAP = 0.2  # of the lower hill
_PROPOSALS = 1000


class Mode(NamedTuple):
    weight: float
    shares: Array  # of each chain's draws
    draws: Array  # of its own
    peak: Array


class ModeSearch:
    """`program` gives the log density. Peaks are kept for retries."""

    def __init__(self, program: Program, seed: int, cores: int | None) -> None:
        self._program, self._seed, self._cores = program, seed, cores
        self._peaks: list[Peak] = []
        self._runs: dict[Peak, Array] = {}

    def modes(self, draws: Array, heights: Array) -> list[Mode]:
        """Heaviest first, given a run's draws and log densities by chain. Empty if there is one."""
        flat = draws.reshape(-1, draws.shape[-1])
        peaks: list[Peak] = []
        for peak in self._candidates(draws, float(np.median(heights))):
            if not any(_joined(higher, peak, flat) for higher in peaks):
                peaks.append(peak)
        if len(peaks) < 2:
            return []
        pool = np.vstack([flat, *map(self._run_from, peaks)])
        separate: list[Peak] = []
        for peak in peaks:
            if all(_cut(higher, peak, pool) for higher in separate):
                separate.append(peak)
        if len(separate) < 2:
            return []

        borders = _Borders(separate, pool)
        owner, of_chains = borders.owners(pool), borders.owners(flat).reshape(draws.shape[:2])
        own = [thinned(pool[owner == k], _PROPOSALS) for k in range(len(separate))]
        masses = [self._log_mass(borders, k, peak, own[k]) for k, peak in enumerate(separate)]
        modes = [
            Mode(float(weight), (of_chains == k).mean(axis=1), own[k], separate[k].point)
            for k, weight in enumerate(softmax(masses))
            if len(own[k])
        ]
        return sorted(modes, key=lambda mode: -mode.weight)

    def _candidates(self, draws: Array, usual_height: float) -> list[Peak]:
        scale = np.clip(np.median([chain.std(axis=0) for chain in draws], axis=0), 1e-3, 1)
        starts = ends = draws[:8, -1]
        if not self._peaks:
            starts = np.vstack([ends, spread_starts(draws.shape[-1], self._seed)])
        found = climb(self._program, starts, scale)
        for peak in found[: len(ends)]:
            peak.visited = True
        high = [peak for peak in found if peak.visited or peak.height > usual_height - _HOPELESS]
        self._peaks = distinct(self._peaks + high)
        if len(self._peaks) < 2:
            return self._peaks
        peaks = sorted(self._peaks, key=lambda peak: not peak.visited)[:_MOST_PEAKS]
        least = max(peak.log_mass for peak in peaks if peak.visited) - _HOPELESS
        heavy = [peak for peak in peaks if peak.visited or peak.log_mass > least]
        return sorted(heavy, key=lambda peak: -peak.log_mass)

    def _run_from(self, peak: Peak) -> Array:
        if peak not in self._runs:
            settings = Settings(self._seed, _RUN_DRAWS, _RUN_TUNE, chains=2)
            draws = run_nuts(self._program, settings, cores=self._cores, start=peak.point).draws
            self._runs[peak] = draws.reshape(-1, draws.shape[-1])
        return self._runs[peak]

    def _log_mass(self, borders: "_Borders", k: int, peak: Peak, draws: Array) -> float:
        """By a bridge to a normal. Its spread is the draws' own as far as their number allows."""
        count, dimensions = draws.shape
        if count < _FEWEST:
            return -np.inf
        trust = count / (count + 5 * dimensions)
        covariance = trust * np.cov(draws.T) + (1 - trust) * peak.covariance
        centre, root = draws.mean(axis=0), np.linalg.cholesky(covariance)
        normals = np.random.default_rng([self._seed, 6]).standard_normal((_PROPOSALS, dimensions))

        def log_ratio(points: Array) -> Array:
            squares = (np.linalg.solve(root, (points - centre).T) ** 2).sum(axis=0)
            heights = self._program(points)[:, 0] - peak.height
            inside = np.isfinite(heights) & (borders.owners(points) == k)
            return np.where(inside, heights + squares / 2, -1e9).clip(-1e9)

        ratio = log_ratio_of_masses(log_ratio(draws), log_ratio(centre + normals @ root.T))
        return float(ratio + peak.height + np.log(np.diag(root)).sum())


class _Borders:
    """A plane through the gap between each two modes."""

    def __init__(self, peaks: list[Peak], pool: Array) -> None:
        self._peaks = peaks
        self._cuts = {
            (i, j): _cut(peaks[i], peaks[j], pool) for j in range(len(peaks)) for i in range(j)
        }

    def owners(self, points: Array) -> Array:
        wins = np.zeros((len(self._peaks), len(points)))
        for (i, j), cut in self._cuts.items():
            beyond = _along(self._peaks[i], self._peaks[j], points) > cut
            wins[i] += ~beyond
            wins[j] += beyond
        return np.asarray(wins.argmax(axis=0))


def _along(first: Peak, second: Peak, points: Array) -> Array:
    """Positions from 0 at one peak to 1 at the other, in the direction that best parts them."""
    line = second.point - first.point
    direction = np.linalg.solve(first.covariance + second.covariance, line)
    return np.asarray((points - first.point) @ direction / (line @ direction))


def _profile(first: Peak, second: Peak, draws: Array) -> tuple[int, int, float]:
    """The draws in the lower hill and in the emptiest bin between, and that bin's place."""
    edges = (np.arange(-_BINS, 2 * _BINS + 2) - 0.5) / _BINS
    counts = np.histogram(_along(first, second, draws), edges)[0]
    between = np.arange(_BINS + 1, 2 * _BINS)
    emptiest = between[counts[between] == counts[between].min()]
    at = emptiest[len(emptiest) // 2]
    hill = min(counts[:at].max(), counts[at + 1 :].max())
    return int(hill), int(counts[at]), float(at / _BINS - 1)


def _joined(first: Peak, second: Peak, draws: Array) -> bool:
    """Whether the draws already show one hill over both peaks."""
    hill, gap, _ = _profile(first, second, draws)
    near = np.mean(np.abs(_along(first, second, draws) - 0.5) > 0.5) > 0.95
    return bool(gap > _GAP * hill and (hill >= _FEWEST or near))


def _cut(first: Peak, second: Peak, draws: Array) -> float:
    """Where the gap between two peaks lies, as `_along` measures; 0 if there is none."""
    hill, gap, place = _profile(first, second, draws)
    return place if hill >= _FEWEST and gap <= _GAP * hill else 0.0
