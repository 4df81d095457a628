"""Models with randomly drawn structures, which between them use every option.

The specs owe nothing to fishmort, and tests/pinned holds the numbers of the first seeds. So a new
option must not change what a pinned seed draws: give it a function or a stream of its own.
"""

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
AREAS = ["east", "west"]


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def chance(self, p=0.3):
        return bool(self.rng.random() < p)


def random_model(seed):
    """A tag-return model with counts simulated from its priors, some of them not observed."""
    return fm.TagReturnModel(**tag_return_spec(seed)).simulate(seed=seed).model


def random_survival_model(seed):
    spec = survival_spec(seed)
    return {"cjs": fm.classic.CJSModel, "brownie": fm.classic.BrownieModel}[spec["kind"]](**spec)


def tag_return_spec(seed):
    """The keys of a model file, with made-up counts."""
    dice = Dice(seed)
    pick, chance = dice.pick, dice.chance
    periods = pick(1, 1, 4)
    years = list(range(2000, 2000 + (pick(5, 6) if periods == 1 else 4)))
    groups = {"age": [2, 4], "sex": ["f", "m"], "length": [30, 50], "region": AREAS}
    groups = {name: groups[name] for name in dice.rng.permutation(list(groups))[: pick(0, 1, 2, 2)]}
    releases = _releases(dice, years, periods, groups)
    fleets, effort = _fleets(dice, years, periods, groups)
    shedding = pick("none", "step", "rate")
    spec = {
        "kind": "tag-return",
        "fleets": fleets,
        "pools": {"any": list(fleets)[-2:]} if len(fleets) > 1 and chance(0.5) else {},
        "shedding": shedding,
        "shedding_clock": pick("release", "release", "calendar"),
        "defaults": pick(2, 2, 2, 1),
        "overdispersion": chance(),
        "M_by": pick("constant", "constant", "year", years[::2]),
        "M_by_liberty": pick(None, None, [1, 3]),
        "M_by_age": pick(None, [2, 4]) if "age" in groups else None,
        "initial_loss": chance(),
        "tagging_mortality": chance(),
        "release_timing": pick(None, None, 0.25),
    }
    if chance(0.4):
        spec |= {"mixing": "incomplete", "mixing_steps": pick(1, 2)}
        spec["mixing_by"] = pick("constant", "year")
    if "sex" in groups and shedding != "none" and chance():
        spec["shedding_by_group"] = "sex"
    if "region" in groups:
        spec |= {"movement": "region", "M_by_area": chance()}
    if "length" in groups:
        spec |= {"M_by_length": True, "growth": chance(0.5), "reference_length": pick(None, 40)}
        spec["M_by_length"] = chance(0.5) or not fleets["net"].get("selectivity_by_length")

    data = {"releases": releases, "groups": list(groups), "last_year": years[-1], "simulated": True}
    data["time_step"] = {1: "year", 4: "quarter"}[periods]
    if len(effort):
        data["effort"] = effort
    data["recaptures"] = _recaptures(dice, data, [*fleets, *spec["pools"]], years, periods)
    if shedding != "none" and "shedding_by_group" not in spec and chance():
        data["double_tags"] = {"start": [0, 0.5], "end": [0.7, 2.5], "both": [20, 9], "one": [4, 6]}
    spec["data"], spec["priors"] = data, _priors(dice, spec, years)
    if chance(0.6):
        spec["effects"] = _formulas(dice, spec, groups)
        data["covariates"] = {"year": years, "heat": dice.rng.normal(12, 2, len(years)).round(1)}
    if chance():
        planted = {"year": [years[1]], "fleet": ["net"], "planted": [40], "reported": [17]}
        data["planted"] = planted | {name: levels[:1] for name, levels in groups.items()}
    if chance(0.4):
        _add_transmitters(dice, spec, years, periods)
    return {key: value for key, value in spec.items() if value is not None}


def survival_spec(seed):
    """The keys of a CJS or Brownie model file, with made-up counts."""
    dice = Dice([seed, 1])
    pick, chance = dice.pick, dice.chance
    kind, detection = pick(("cjs", "capture"), ("brownie", "recovery"))
    years, is_live = list(range(2000, 2007)), kind == "cjs"
    groups = pick({}, {"sex": ["f", "m"]}, {"sex": ["f", "m"], "age": [0, 1]})
    releases = _crossed({"year": years[:-1], **groups}).assign(released=200)
    cells = releases.drop(columns="released").rename(columns={"year": "release_year"})
    cells = cells.merge(pd.DataFrame({"recapture_year": years}), how="cross")
    cells = cells[cells["recapture_year"] >= cells["release_year"] + is_live]
    later = cells["recapture_year"] - cells["release_year"]
    cells = cells.assign(count=dice.rng.poisson(25 * 0.55**later))
    covariates = {"year": years, "flow": dice.rng.lognormal(3, 0.4, len(years)).round(1)}
    data = {"releases": releases, "recaptures": cells, "covariates": covariates}
    spec = {"kind": kind, "data": data | {"groups": list(groups), "simulated": True}}
    spec |= {"defaults": pick(2, 2, 1), "effects": {}}
    for rate in ("survival", detection):
        by = spec[f"{rate}_by"] = pick("constant", "constant", "year", years[1::3])
        if isinstance(by, list):
            spec[f"{rate}_by"] = [years[rate == "capture"], years[3]]
        terms = [pick("flow", "log(flow)"), "(1 | year)"] if by != "year" else []
        if "sex" in groups and chance():
            spec[f"{rate}_by_group"] = "sex"
        elif "sex" in groups:
            terms.append("sex")
        if "age" in groups and not is_live and chance():
            spec[f"{rate}_by_age"] = [0, 1]
        elif "age" in groups:
            terms.append("age")
        spec["effects"][rate] = " + ".join(term for term in terms if chance(0.5))
    if is_live and chance():
        spec["survival_by_liberty"] = [1, 2]
    if is_live and chance():
        spec["intervals"] = [1.0, 0.5, 1.0, 2.0, 1.0, 1.5]
    spec["priors"] = pick({}, {"survival": "Beta(alpha=3, beta=2)"})
    if not is_live:  # no more tags may come back than were released
        spec["priors"] |= {"recovery": "Beta(alpha=2, beta=40)"}
    return spec


def _crossed(columns):
    return pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False)


def _releases(dice, years, periods, groups):
    starts = [*years[:2], *(year for year in years[2:] if dice.chance(0.5))]
    releases = _crossed({"year": starts, **groups})
    return releases.assign(
        period=dice.rng.integers(periods, size=len(releases)) + 1,
        released=dice.rng.choice([300, 3000], len(releases)),
        timing=dice.pick(0, 0.4),
    )


def _fleets(dice, years, periods, groups):
    pick, chance = dice.pick, dice.chance
    fleets, effort = {}, [pd.DataFrame()]
    for at, name in enumerate(("net", "rod", "trap")[: pick(1, 2, 3)]):
        fleet = fleets[name] = {"releases_fish": chance(), "seasonal": periods > 1 and chance()}
        if chance(0.5):
            fleet |= {"effort": pick("state-space", "independent"), "q_trend": chance()}
            fleet["F_deviations"] = chance()
            values = dice.rng.lognormal(3, 0.3, len(years)).round(2)
            gap, closed = dice.rng.permutation(len(years))[:2]
            values[gap] = pick(np.nan, np.nan, 20)
            values[closed] = pick(0 if at else 20, 20, np.nan)
            cvs = [pick(np.nan, 0.2) if value > 0 else np.nan for value in values]
            effort.append(pd.DataFrame({"year": years, "fleet": name, "effort": values, "cv": cvs}))
        else:
            fleet["F_by"] = pick("constant", "year", "random-walk", years[::2])
        if chance(0.4):
            by, classes = (
                ("age", [2, 4]) if "age" in groups and chance(0.7) else ("liberty", [1, 2])
            )
            fleet[f"selectivity_by_{by}"] = classes
            fleet["selectivity_reference"] = pick(None, classes[0])
        if "length" in groups:
            fleet["selectivity_by_length"] = pick(None, "logistic", "dome")
        if "region" in groups:
            fleet["area"] = AREAS[at % 2]
        if chance():
            fleet["reporting"] = "shared"
        else:
            fleet["reporting_by"] = pick("constant", "constant", years[::3], "year")
            fleet["reporting_by_group"] = pick(None, None, *groups)
    return fleets, pd.concat(effort, ignore_index=True)


def _recaptures(dice, data, columns, years, periods):
    cohorts = data["releases"].drop(columns="timing")
    cohorts = cohorts.rename(columns={"year": "release_year", "period": "release_period"})
    times = {"recapture_year": years, "recapture_period": range(1, periods + 1), "fleet": columns}
    cells = cohorts.merge(_crossed(times), how="cross")
    elapsed = (cells["recapture_year"] - cells["release_year"]) * periods
    elapsed += cells["recapture_period"] - cells["release_period"]
    mean = cells.pop("released") * 0.04 / periods * 0.6 ** (elapsed / periods)
    cells = cells.assign(count=dice.rng.poisson(mean).astype(float))
    closed = data["effort"].query("effort == 0")["year"].tolist() if "effort" in data else []
    may_stray = "region" not in cells or (dice.chance(0.7) and "rod" in columns and not closed)
    is_possible = elapsed >= (0 if may_stray else 1)
    is_possible &= (cells["fleet"] == "net") | ~cells["recapture_year"].isin(closed)
    first = cells[elapsed > 0].iloc[:1]
    last = first.assign(recapture_year=years[-1], recapture_period=periods, count=np.nan)
    undated = first.assign(recapture_year=np.nan, recapture_period=np.nan, count=3)
    odd_rows = [row for row in (last, undated) if dice.chance(0.4)]
    rows = pd.concat([*odd_rows, cells[is_possible]], ignore_index=True)
    return rows.drop_duplicates(rows.columns.drop("count"), ignore_index=True)


def _priors(dice, spec, years):
    pick, fleets = dice.pick, spec["fleets"]
    priors = {
        "M": pick(*RATES[:-1]),
        "F": {name: pick(*RATES) for name in fleets},
        "reporting": {name: pick(*SHARES) for name in [*fleets, "shared"]},
        "shedding": [pick(*SHARES) for _ in range(pick(1, 2, 3))],
        "effort_start": pick("Normal(mu=3, sigma=1)", "StudentT(nu=4, mu=3, sigma=0.5)", 3),
        "effort_precision": "Gamma(alpha=4, beta=0.2)",
        "effect_sd": "HalfNormal(sigma=0.3)",
        "effect": "Normal(mu=0, sigma=0.1)",
        "Linf": pick(80, "LogNormal(median=80, sigma=0.05)"),
        "K": "LogNormal(median=0.2, sigma=0.2)",
        **pick({}, {"q": "LogNormal(median=0.01, sigma=0.5)"}, {"q": {"net": 0.01}, "harvest": {}}),
    }
    if dice.chance(0.4):  # the default priors, for all the rates or for some
        del priors["M"], priors["effect"]
        given = pick({}, {str(years[0]): RATES[1]})
        priors["F"] = {name: given for name in fleets if fleets[name].get("F_by") == "year"}
    return priors


def _formulas(dice, spec, groups):
    """Only terms that the rate's own parameters leave something to explain."""
    net = spec["fleets"]["net"]

    def formula(in_time, by_group):
        terms = ["heat", "(1 | year)"] if in_time else []
        terms += [{"age": "log(age)", "length": "log(length)"}.get(x, x) for x in by_group]
        chosen = [term for term in terms if dice.chance(0.5)]
        if {"heat", "sex"} <= set(chosen) and dice.chance(0.5):
            chosen.append("heat:sex")
        return " + ".join(chosen)

    def others(*taken):
        return [name for name in groups if name not in taken]

    by_age = "selectivity_by_age" in net and "age"
    is_steady = net.get("F_by") != "year" and not net.get("F_deviations")
    is_steady &= not net.get("q_trend")
    rate = dice.pick("F", "q") if "effort" in net else "F"
    owner, reporting_by = net.get("reporting", "net"), net.get("reporting_by")
    formulas = {
        "M": formula(spec["M_by"] != "year", others(spec["M_by_age"] and "age")),
        rate: {"net": formula(is_steady, others(by_age))},
        "reporting": {
            owner: formula(reporting_by != "year", others(net.get("reporting_by_group")))
        },
    }
    if "selectivity_reference" in net:
        formulas["selectivity"] = {"net": dice.pick("", "heat", "(1 | year)")}
    if "rod" in spec["fleets"] and "sex" in groups:
        formulas.setdefault("selectivity", {})["rod"] = "sex"
    return formulas


def _add_transmitters(dice, spec, years, periods):
    data, groups = spec["data"], spec["data"]["groups"]
    spec["telemetry"] = {"liberty": dice.pick(1, 3)}
    spec["telemetry"] |= {"length": 45.0} if "length" in groups else {}
    ages = {"age": [2, 4]} if "age" in groups and dice.chance(0.6) else {}
    if "age" in groups and not ages:
        spec["telemetry"]["age"] = 4
    if "region" in groups or dice.chance(0.4):
        rows = {"year": years[1:3], "period": range(1, periods + 1), **ages}
        fates = _crossed(rows | ({"area": AREAS} if "region" in groups else {}))
        deaths = {name: dice.rng.poisson(2, len(fates)) for name in ("harvested", "died")}
        if "region" in groups and "rod" not in spec["fleets"]:  # nobody fishes the west
            deaths["harvested"] *= (fates["area"] == AREAS[0]).to_numpy()
        data["known_fates"] = fates.assign(at_risk=40, **deaths)
        return
    searches = [f"{year}-{month}-15" for year in years[1:3] for month in ("02", "06", "10")]
    histories = ["111111", "110100", "11D000", "101H00", "100000", ".11011", "1110..", "10D000"]
    fish = pd.DataFrame({"fish": [f"T{k}" for k in range(24)], "history": histories * 3})
    fish["reward"] = fish["history"].str.contains("H") | (fish.index % 5 == 0)
    data["telemetry"] = fish.assign(**{name: values * 12 for name, values in ages.items()})
    data["searches"] = {"date": searches}
    spec["telemetry"]["detection_by"] = dice.pick("constant", "year", "search")
    spec["telemetry"]["carcasses"] = dice.pick("wait", "wait", "first search")
    if spec["telemetry"]["carcasses"] == "first search":
        data["telemetry"]["history"] = data["telemetry"]["history"].replace("10D000", "1D0000")
