"""Tag-return models with randomly drawn structures."""

import numpy as np
import pandas as pd

import fishmort as fm

RATES = (
    "LogNormal(median=0.2, sigma=0.5)",
    "Gamma(mean=0.2, cv=0.5)",
    "Uniform(lower=0, upper=1.5)",
    "HalfNormal(sigma=0.3)",
    0.15,
)
SHARES = (
    "Beta(alpha=3, beta=6)",
    "Uniform(lower=0.1, upper=0.6)",
    "LogitNormal(mu=-1, sigma=0.5)",
    0.3,
)


def random_model(seed):
    """A model with simulated counts, some of them not observed."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def chance(p=0.3):
        return bool(rng.random() < p)

    periods = pick(1, 1, 4)
    years = list(range(2000, 2000 + rng.integers(4, 7 if periods == 1 else 5)))
    starts = [years[0], *(year for year in years[1:] if chance(0.5))]
    ages = pick([None], [2, 4])
    releases = pd.DataFrame(
        {
            "year": year,
            "period": rng.integers(periods) + 1,
            "age": age,
            "released": pick(300, 30_000),
        }
        for year in starts
        for age in ages
    ).dropna(axis=1)
    releases = releases.assign(timing=pick(0, 0.4))

    fleets, effort = {}, []
    for name in ("net", "rod", "trap")[: rng.integers(1, 4)]:
        fleet = fleets[name] = {"releases_fish": chance(), "seasonal": periods > 1 and chance()}
        if chance(0.6):
            fleet |= {"effort": pick("state-space", "independent"), "q_trend": chance()}
            fleet["F_deviations"] = chance()
            values = rng.lognormal(3, 0.3, len(years))
            gap, closed = rng.permutation(len(years))[:2]
            values[gap], values[closed] = pick(np.nan, np.nan, 20), pick(0, 20, np.nan)
            cvs = [pick(np.nan, 0.2) if value > 0 else np.nan for value in values]
            effort.append(pd.DataFrame({"year": years, "fleet": name, "effort": values, "cv": cvs}))
        else:
            fleet["F_by"] = pick("constant", "year", "random-walk", years[::2])
        if chance():
            fleet |= pick(
                {"selectivity_by_liberty": [1, 2]}, {"selectivity_by_age": ages[0] and ages}
            )
        if chance():
            fleet["reporting"] = "shared"
        else:
            fleet["reporting_by"] = pick("constant", years[::3])
            fleet["reporting_by_group"] = "age" if ages[0] and chance() else None
    pools = {"any": list(fleets)[-2:]} if len(fleets) > 1 and chance(0.5) else {}

    first = releases.iloc[:1].rename(columns={"year": "release_year", "period": "release_period"})
    cell = first.drop(columns=["released", "timing"]).assign(fleet="net", recapture_period=periods)
    rows = [cell.assign(recapture_year=years[-1], count=pick(0, np.nan))]
    if chance():
        rows.append(cell.assign(recapture_year=np.nan, recapture_period=np.nan, count=0))
    data = {"releases": releases, "recaptures": pd.concat(rows, ignore_index=True)}
    data["time_step"] = {1: "year", 4: "quarter"}[periods]
    if effort:
        data["effort"] = pd.concat(effort, ignore_index=True)
    shedding = pick("none", "step", "rate")
    if shedding != "none" and chance():
        data["double_tags"] = {"start": [0, 0.5], "end": [0.7, 2.5], "both": [20, 9], "one": [4, 6]}
    priors = {
        "M": pick(*RATES[:-1]),
        "F": {name: pick(*RATES) for name in fleets},
        "reporting": {name: pick(*SHARES) for name in [*fleets, "shared"]},
        "shedding": [pick(*SHARES) for _ in range(rng.integers(1, 4))],
        "effort_start": pick("Normal(mu=3, sigma=1)", "StudentT(nu=4, mu=3, sigma=0.5)", 3),
        "effort_precision": "Gamma(alpha=4, beta=0.2)",
        **pick({}, {"q": "LogNormal(median=0.01, sigma=0.5)"}, {"q": {"net": 0.01}, "harvest": {}}),
    }
    if chance():  # the default priors, for all the rates or for some
        del priors["M"]
        priors["F"] = pick({}, {str(years[0]): RATES[1]})
        priors["F"] = {name: priors["F"] for name in fleets if fleets[name].get("F_by") == "year"}
    model = fm.TagReturnModel(
        data=data,
        fleets=fleets,
        pools=pools,
        shedding=shedding,
        overdispersion=chance(),
        M_by=pick("constant", "year", years[::2]),
        M_by_liberty=pick(None, None, [1, 3]),
        initial_loss=chance(),
        tagging_mortality=chance(),
        mixing=pick("complete", "incomplete"),
        priors=priors,
    )
    return model.simulate(seed=seed).model
