"""The record of each run of the sampler and of the modes found, which is saved with the fit."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from fishmort.engine.nuts import Settings
from fishmort.modelling import Array, Definition
from fishmort.posterior.checks import Check
from fishmort.posterior.modes import NEGLIGIBLE_WEIGHT
from fishmort.posterior.summary import in_words, name_of, summarised_draws

Record = dict[str, Any]

_MISPLACED = 0.04  # this much weight in the wrong mode moves the ends of a 95% interval
_APART = 2  # in sds
_MOST_SHOWN, _MOST_OF_A_QUANTITY = 5, 2


def try_record(settings: Settings, checks: Iterable[Check], modes: int) -> Record:
    """`modes` is the number found that have some weight."""
    failed = {check.name: check.message for check in checks if check.status == "fail"}
    return {"settings": asdict(settings), "failed": failed, "modes": modes}


def mode_records(
    definition: Definition, modes: Sequence[tuple[float, Array, Array]]
) -> list[Record]:
    """From each mode's weight, its share of each chain's draws, and its free parameters by draw."""
    if not modes:
        return []
    rows = [summarised_draws(definition, definition.evaluator.dataset(x)) for *_, x in modes]
    labels, draws = rows[0][0], [own[:, 0] for _, own in rows]
    spread = np.max([own.std(axis=1) for own in draws], axis=0)
    apart = np.ptp([np.median(own, axis=1) for own in draws], axis=0) / np.maximum(spread, 1e-300)
    shown: list[int] = []
    for quantity in dict.fromkeys(row["parameter"] for row in labels):
        own = [at for at in np.argsort(-apart) if labels[at]["parameter"] == quantity]
        own = [at for at in own if apart[at] >= min(_APART, apart.max())]
        shown += sorted(own[: 1 if own and "year" in labels[own[0]] else _MOST_OF_A_QUANTITY])
    return [
        {
            "weight": weight,
            "shares": shares.tolist(),
            "estimates": {name_of(labels[at]): in_words(own[at]) for at in shown[:_MOST_SHOWN]},
        }
        for (weight, shares, _), own in zip(modes, draws, strict=True)
    ]


def keep(idata: xr.DataTree, name: str, records: list[Record]) -> None:
    idata["sample_stats"].attrs[name] = json.dumps(records)


def with_sampling_checks(mixing: list[Check], idata: xr.DataTree) -> tuple[Check, ...]:
    """Draws that fishmort did not make, or saved in its first format, have no record."""
    attrs, checks = idata["sample_stats"].attrs, list(mixing)
    if "modes" in attrs:
        modes = _modes_check(json.loads(attrs["modes"]))
        if modes.status != "pass":
            cause = "The separate modes may be the cause: see the check of modes."
            checks = [replace(check, remedy=cause) if check.remedy else check for check in checks]
        checks.append(modes)
    if "tries" in attrs:
        checks.append(_tries_check(json.loads(attrs["tries"])))
    return tuple(checks)


def _modes_check(modes: list[Record]) -> Check:
    weights = np.array([mode["weight"] for mode in modes])
    shares = np.array([np.mean(mode["shares"]) for mode in modes])
    matters = np.maximum(weights, shares) >= NEGLIGIBLE_WEIGHT
    if matters.sum() < 2:
        return Check("modes", "pass", "A search from widely spread starts found one mode.")
    sentences = [f"The posterior has {matters.sum()} separate modes."]
    for number, at in enumerate(np.flatnonzero(matters), start=1):
        estimates = "; ".join(f"{name} is {text}" for name, text in modes[at]["estimates"].items())
        weight = f"roughly {weights[at]:.0%}" if weights[at] >= 0.005 else "almost none"
        sentences.append(
            f"Mode {number} has {weight} of the weight and {shares[at]:.0%} of the draws: "
            f"{estimates}."
        )
    # Chains that all cross freely between the modes weigh them better than the search does.
    crossing = all(min(modes[at]["shares"]) > weights[at] / 3 for at in np.flatnonzero(matters))
    misplaced = not crossing and np.abs(weights - shares).max() > _MISPLACED
    if misplaced:
        sentences.append(
            "The chains do not move freely between them, so these draws are not the whole."
        )
    remedy = (
        "Report each mode, and not an average of them. To fit one alone, rule the others out with "
        "priors that you can defend, or simplify the model so that these parameters cannot trade "
        "off. More draws seldom help."
    )
    if (weights >= NEGLIGIBLE_WEIGHT).sum() == 1:
        remedy = "Chains were trapped in a poor mode. Fit again, leaving out draws and tune."
    names = tuple(modes[0]["estimates"])
    return Check("modes", "fail" if misplaced else "warn", " ".join(sentences), remedy, names)


def _tries_check(tries: list[Record]) -> Check:
    if len(tries) == 1:
        return Check("tries", "pass", f"The sampler ran once, with {_settings(tries[0])}.")
    sentences = [f"The sampler ran {len(tries)} times, and the draws are those of the last."]
    for number, record in enumerate(tries, start=1):
        outcome = "passed."
        if failed := record["failed"]:
            first = next((text for name, text in failed.items() if name != "modes"), "")
            outcome = f"failed {', '.join(failed)}. {first}".strip()
        if record["modes"] > 1:
            outcome += f" It found {record['modes']} modes."
        sentences.append(f"Try {number}, with {_settings(record)}, {outcome}")
    if max(record["modes"] for record in tries) > tries[-1]["modes"]:
        remedy = "The last try may have missed a mode. Fit with other seeds, and compare."
        return Check("tries", "warn", " ".join(sentences), remedy)
    return Check("tries", "note", " ".join(sentences))


def _settings(record: Record) -> str:
    text = "{chains} chains of {draws:,} draws (tune {tune:,}, target_accept {target_accept:g})"
    return text.format(**record["settings"])
