"""What a model with movement says about itself, its results, and what the tags cannot tell."""

from collections.abc import Iterator

import numpy as np
from scipy.special import betainc

from fishmort.modelling import Array
from fishmort.posterior import Check, Posterior, in_words, listed
from fishmort.posterior.identifiability import mostly_prior
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.rates.areas import Areas

_TRADES = 0.5  # the share of a move's variance that F and reporting account for
_SLIPS = 2  # so many returns before any move may be mistakes in the records
_NEAR = 0.01


def describe(design: Design, areas: Areas) -> list[str]:
    if not areas.moving:
        return []
    fleets = np.array(list(design.fleets))
    when = "at any time" if areas.continuous else "at the end of each time step"
    lines = [
        f"fish move between areas {when}; priors.movement has the parameters of a Dirichlet for "
        "each area, or fixed probabilities where they add up to 1"
    ]
    for at, name in enumerate(areas.names):
        fished = ", ".join(fleets[areas.fished_by[:, at] > 0]) or "no fleet"
        released = design.data.releases["released"][areas.of_cohort == at].sum()
        lines.append(f"area {name}: {released:,} tags released; fished by {fished}")
    if areas.has_strays:
        lines.append("returns in the step of release are pooled over areas")
    return lines


def findings(posterior: Posterior) -> list[str]:
    if "movement" not in posterior:
        return []
    moves = posterior["movement"]
    return [
        f"The share of fish in {area} that are elsewhere one time step later is "
        f"{in_words(1 - moves.sel(from_area=area, to_area=area))}."
        for area in moves["from_area"].values
    ]


def checks(posterior: Posterior, areas: Areas) -> Iterator[Check]:
    if not areas.moving:
        return
    moves = _uncertain_moves(posterior)
    yield _trades(posterior, moves)
    yield from _from_prior(posterior, moves)
    estimated = {name.removeprefix("movement[").split(", ")[0] for name in moves}
    if fixed := [name for name in areas.names if name not in estimated]:
        yield Check(
            "movement_fixed",
            "note",
            f"Movement from {listed(fixed)} is fixed, not estimated: its numbers add up to 1, or "
            "allow only one move.",
            "For a Dirichlet prior, give numbers with any other sum.",
        )
    yield from _fixed_but_unreachable(posterior, areas, fixed)
    if unfished := [
        name for at, name in enumerate(areas.names) if not areas.fished_by[:, at].any()
    ]:
        yield Check(
            "unfished_area",
            "warn",
            f"No fleet fishes {listed(unfished)}. The fish there are seen only if they come back, "
            "so moving there is hard to tell from dying.",
            "Sweep over the priors of movement and M.",
            ("movement", "M"),
        )
    if areas.has_strays:
        count = areas.stray_returns
        yield Check(
            "release_step_pooled",
            "note",
            f"{count:,.0f} tags came back from another area in their step of release, before the "
            "model lets fish move. They count as caught where they were released.",
            'If they are many, set movement_timing = "continuous".',
        )
    # Their number depends on how much of the step was left at release, but the bias does not.
    if areas.has_strays and areas.stray_returns > _SLIPS:
        yield Check(
            "movement_timing",
            "warn",
            "The model moves fish once, at the end of each time step, but some were caught in "
            "another area before then. With yearly steps, that can put movement out by a fifth.",
            'Fit again with movement_timing = "continuous", and compare.',
            ("movement",),
        )


def _fixed_but_unreachable(posterior: Posterior, areas: Areas, fixed: list[str]) -> Iterator[Check]:
    """Not all chances of moving can come from steady rates."""
    given = areas.weights / areas.weights.sum(axis=1, keepdims=True)
    gaps = np.abs(posterior["movement"].values.mean(axis=(0, 1)) - given).max(axis=1)
    if off := [name for name in fixed if gaps[areas.names.index(name)] > _NEAR]:
        yield Check(
            "movement_not_as_fixed",
            "warn",
            "Fish that move at any time can come back, or pass through another area, within one "
            f"step. So the chances of moving from {listed(off)} differ from those that were fixed.",
            "The summary's rows for movement are the ones that the fit used. Check them.",
            ("movement",),
        )


def _uncertain_moves(posterior: Posterior) -> dict[str, Array]:
    weights = posterior.layout.variables.get("movement_weight")
    moves = {}
    for move in weights.labels if weights else []:
        name = f"movement[{move['from_area']}, {move['to_area']}]"
        moves[name] = posterior["movement"].sel(move).values.ravel()
    return moves


def _trades(posterior: Posterior, moves: dict[str, Array]) -> Check:
    """The returns tell the product of movement, F and reporting."""
    F = posterior["F"].mean("year") + 1e-300
    others = {f"F[{x}]": np.log(F.sel(fleet=x).values.ravel()) for x in F["fleet"].values}
    rates = posterior.layout.variables["reporting_rate"]
    draws = np.log(posterior["reporting_rate"].values.reshape(-1, rates.free.size) + 1e-300)
    others |= {f"reporting[{row['fleet']}]": draws[:, at] for at, row in enumerate(rates.labels)}
    names = [name for name, series in others.items() if np.ptp(series)]
    logs = np.array([others[name] - others[name].mean() for name in names])
    strong = []
    for move, x in moves.items() if names else ():
        # It trades against their product, so they are taken together and not one at a time.
        explained = np.linalg.lstsq(logs.T, x - x.mean())[0] @ logs
        if explained.var() > _TRADES * x.var():
            strong.append((move, names[int(np.abs(logs @ x / logs.std(axis=1)).argmax())]))
    if not strong:
        return Check("movement_and_F", "pass", "The tags tell movement apart from F and reporting.")
    texts = [f"{move} from {other}" for move, other in strong]
    return Check(
        "movement_and_F",
        "warn",
        "Few returns from an area can mean that few fish go there, or that few are caught and "
        f"reported. The tags hardly separate {listed(texts, most=3)}.",
        "Release tags in every area, or add planted or high-reward tags. Sweep over those priors.",
        tuple(dict.fromkeys(name for pair in strong for name in pair)),
    )


def _from_prior(posterior: Posterior, moves: dict[str, Array]) -> Iterator[Check]:
    if not moves:
        return
    weights = posterior.layout.variables["movement_weight"]
    origin = np.array(weights.axes[0].columns["from_area"])
    alpha = np.array([prior.arguments[0] for prior in weights.priors])
    others = (origin[:, None] == origin) @ alpha - alpha
    draws = posterior["movement_weight"].values.reshape(-1, len(origin))
    ranks = betainc(alpha, others, draws / (draws @ (origin[:, None] == origin))).T
    if unmoved := [name for name, own in zip(moves, ranks, strict=True) if mostly_prior(own)]:
        message = f"The data barely moved {listed(unmoved)}: these mostly repeat their priors."
        remedy = "Release tags in those areas, or justify those priors and sweep over them."
        yield Check("movement_from_prior", "warn", message, remedy, tuple(unmoved))
