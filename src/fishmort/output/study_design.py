"""The keys of a first model file that follow from the tables: groups, fleets, rewards and times."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fishmort.data.recognition.files import Recognised
from fishmort.data.recognition.shapes import NEARLY_ALL, Shape
from fishmort.data.records.headings import NO, YES
from fishmort.data.records.reading import RESULT_COLUMNS
from fishmort.data.records.records import group_rows
from fishmort.data.tables.columns import normalise
from fishmort.data.tables.labels import fold
from fishmort.output.starting_points import REPORTING, StartingPoint
from fishmort.output.toml_text import bare, comment, listing, quoted, toml

_MOST_FATES = 8
_MOST_GROUPS = 2
_FEWEST_FISH = 20  # in the usual level of a group that gets rates of its own
_FEWEST_DUE = 10  # returns, of which chance would not leave none
_FEWEST_TO_POOL = 5  # levels, from which the spread of a random effect can be told
_SHORT_STUDY = 3  # years of release
_MOST_SEARCHES = 300
_FEWEST_MONTHS = 4
_LET_GO = re.compile(
    r"(?i)^(?!.*\b(?:not?|non|nicht|ikke|inte|ei)\b).*"
    r"(?:releas|let.go|put.back|c ?& ?r|rel[aâ]ch|remis|zurück|freigel|terugge|återut|gjenuts|"
    r"genuds|vapaut|liberad|devuelt|rilasc)"
)
_MONEY = r"[$€£]\s?\d+(?:[.,]\d+)?|\d+(?:[.,]\d+)?\s?(?:[$€£]|kr|usd|eur)"
_SHEDDING = (
    '# CHOOSE whether tags are shed: "none", "step" or "rate". With "none", shed tags count as '
    "deaths."
)
_SEEN_AGAIN = 3, 0.02  # reports, and their share of a fleet's, that are more than slips of the pen
_SEX = r"[mfuw]|male|female|unk(?:nown)?"


@dataclass
class Design:
    """Lines for each part of the model file, and what they take for granted."""

    structure: list[str] = field(default_factory=list)
    data: list[str] = field(default_factory=list)
    fleets: dict[str, list[str]] = field(default_factory=dict)
    tables: list[str] = field(default_factory=list)
    priors: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    remedies: list[str] = field(default_factory=list)  # for faults that were seen in the tables
    to_give: list[str] = field(default_factory=list)  # priors whose default is only a guess


def design_of(used: list[Recognised], start: StartingPoint) -> Design:
    """It may give a table further columns, such as the fleet."""
    design, by_role = Design(), {item.role: item for item in reversed(used)}
    releases = by_role.get("tags") or by_role.get("releases")
    returns = by_role.get("tags") or by_role.get("recaptures")
    if "reporting" in start.needed:
        design.priors = REPORTING.strip().splitlines()
    if returns:
        _fleets(design, returns, [item for item in used if item.role == returns.role])
        _fleets_without_effort(design, used)
    if start.kind == "tag-return" and start.needed:
        _shedding(design, releases, returns)
    if releases and returns:
        _groups(design, releases, returns)
        _fishing_year(design, releases, returns)
    elif "samples" in by_role:
        _populations(design, by_role["samples"])
    if sightings := [item for item in used if item.role == "telemetry"]:
        heard = max(sightings, key=_is_of_sightings)
        _receivers(design, heard, by_role.get("transmitters"))
        _harvests(design, [item for item in used if item.role in ("telemetry", "transmitters")])
        if not releases and "known_fates" not in by_role:
            _rates_by_species(design, by_role.get("transmitters") or heard)
    if "known_fates" in by_role and "censored" in by_role["known_fates"].guess.columns:
        design.data += comment("CHOOSE false if the censored fish are left out of at_risk already.")
        design.data.append("censored_at_risk = true")
        design.assumed.append("The censored fish are among those at risk.")
    if start.kind == "tag-return" and not start.needed:  # no tags, so one fleet
        design.fleets["all"] = ['F_by = "constant"  # or "year"']
        design.assumed.append("F is the same in every year.")
    for item in used:
        _species(design, item)
    return design


def _fleets(design: Design, returns: Recognised, every: list[Recognised]) -> None:
    """Name the fleets, and among them those that let their fish go."""
    guess, back = returns.guess, returns.guess.time("recapture_")
    came_back = back.timed if back and returns.role == "tags" else None
    # A heading "released" is known as a count, but with yes and no under it is a fate.
    flags = [s for s in [guess.columns.get("released")] if s and s.mostly(f"{YES}|{NO}")]
    of_returns = [
        s
        for s in [*returns.others, *flags]
        if 0 < len(s.levels) <= _MOST_FATES and _is_of_returns(s, came_back)
    ]
    fate = next((shape for shape in of_returns if _let_go(shape)), None)
    if fate and len(every) == 1:
        if gear := guess.columns.get("fleet"):
            design.assumed.append(f"The gears in {quoted(gear.heading)} are taken together.")
        if fate in flags:
            del guess.columns["released"]
        guess.columns["fleet"] = fate
    columns = [shape for item in every if (shape := item.guess.columns.get("fleet"))]
    names = list({fold(name): name for shape in columns for name in _names(shape)}.values())
    let_go = [name for shape in columns for name in _let_go(shape)]
    left_on = _seen_again(every)
    let_go = list(dict.fromkeys([*let_go, *left_on]))
    keys = {"releases_fish = true": let_go, "tag_left_on = true": left_on}
    design.fleets = {name: [key for key in keys if name in keys[key]] for name in names}
    if not let_go:
        design.assumed.append("Every fish whose tag came back was killed.")
        return
    fleet = columns[0]
    design.to_give.append("hooking_mortality")
    fates = {
        "went back with its tag, since such fish were reported again": left_on,
        "was let go without its tag": [name for name in let_go if name not in left_on],
    }
    told = [
        f"Where {quoted(fleet.heading)} is {listing(own)}, the fish {fate}."
        for fate, own in fates.items()
        if own
    ]
    design.assumed.append(" ".join([*told, "The other returns were killed."]))
    if fleet.mostly(f"{YES}|{NO}"):
        gears = {name: "released" if name in let_go else "kept" for name in names}
        design.data.append(f"gears = {toml(gears)}")
        design.fleets = {"kept": [], "released": [key for key in keys if keys[key]]}
    if (~fleet.filled & (True if came_back is None else came_back)).any():
        design.fleets.pop("unknown", None)
        design.tables += ["[pools]", f"unknown = {toml(list(design.fleets))}", ""]
        design.assumed.append(f"A return with no {quoted(fleet.heading)} may be of any kind.")


def _seen_again(every: list[Recognised]) -> list[str]:
    """The fleets whose reports are often followed by a later one of the same tag."""
    parts = []
    for item in every:
        columns, back = item.guess.columns, item.guess.time("recapture_")
        if back and "tag_id" in columns and "fleet" in columns:
            cells = {name: columns[name].cells.cells.to_pylist() for name in ("tag_id", "fleet")}
            is_known = back.timed & columns["tag_id"].filled & columns["fleet"].filled
            parts.append(pd.DataFrame(cells).assign(time=back.time)[is_known])
    if not parts:
        return []
    reports = pd.concat(parts, ignore_index=True)
    is_followed = reports["time"] < reports.groupby("tag_id")["time"].transform("max")
    tally = is_followed.groupby(reports["fleet"]).agg(["sum", "mean"])
    return list(tally.index[(tally >= list(_SEEN_AGAIN)).all(axis=1)])


def _names(shape: Shape) -> list[str]:
    return shape.levels or shape.values[:1]


def _is_of_returns(shape: Shape, came_back: np.ndarray | None) -> bool:
    return came_back is None or came_back[shape.filled].mean() > 0.5


def _let_go(shape: Shape) -> list[str]:
    """The values that say that a fish was put back, or the answer that does."""
    names = _names(shape)
    if not shape.mostly(f"{YES}|{NO}"):
        return list(filter(_LET_GO.search, names))
    answer = YES if _LET_GO.search(shape.heading) else NO * shape.resembles("kept", "harvest")
    is_about_tag = shape.resembles("tag", "tags")
    return [n for n in names if re.fullmatch(answer, n, re.IGNORECASE) and not is_about_tag]


def _fleets_without_effort(design: Design, used: list[Recognised]) -> None:
    efforts = [item.guess.columns.get("fleet") for item in used if item.role == "effort"]
    known = {fold(name) for fleet in efforts if fleet for name in fleet.values}
    for name in [name for name in design.fleets if known and fold(name) not in known]:
        del design.fleets[name]
        design.tables += [
            *comment(f"CHOOSE: {quoted(name)} has no effort. If it is a fleet:"),
            *(f"# [fleets.{bare(name)}]", '# F_by = "year"'),
            "# If it stands for returns that could be from any of several fleets:",
            *("# [pools]", f'# {bare(name)} = ["?", "?"]', ""),
        ]


def _shedding(design: Design, releases: Recognised | None, returns: Recognised | None) -> None:
    """Tags are taken to stay on, unless fish with two show how fast they come off."""
    second = releases.guess.columns.get("tag_id_2") if releases else None
    left = returns.guess.columns.get("tags_present") if returns else None
    is_measured = bool(second and second.filled.any() and left)
    design.structure += [_SHEDDING, f"shedding = {quoted('rate' if is_measured else 'none')}"]
    if second and left and is_measured:
        design.assumed.append(
            f"The fish with a number in {quoted(second.heading)} were given two tags, and "
            f"{quoted(left.heading)} says how many they still had. Each is shed at the same rate."
        )


def _groups(design: Design, releases: Recognised, returns: Recognised) -> None:
    """Rewards have their own reporting, and places or species their own rates."""
    found = [shape for shape in releases.others if shape.levels and shape.filled.all()]
    is_counted = releases.guess.fish is None and releases.role != "tags"
    if is_counted:  # each column that the two tables share divides the cohorts already
        shared = {normalise(shape.heading) for shape in returns.others}
        found = [shape for shape in found if normalise(shape.heading) in shared]
    else:
        came_back = _came_back(releases, returns)
        found = [shape for shape in found if not _tells_the_outcome(shape, came_back)]
    reward = next(filter(_holds_rewards, found), None)
    labels = [s for s in found if s is not reward and _could_have_rates(s, is_counted)]
    labels = [s for s in labels if not (reward and s.is_settled_by(reward))]
    # Of a county and its lakes, the lakes are wanted.
    labels = [s for s in labels if not any(_is_divided_by(s, other) for other in labels)]
    chosen, spare = labels[:_MOST_GROUPS], labels[_MOST_GROUPS:]
    groups = found if is_counted else [*chosen, *filter(None, [reward])]
    if not chosen and not reward:
        return
    names = _named_groups(design, releases, groups)
    design.fleets = design.fleets or {"all": []}
    if spare:
        design.assumed.append(f"Rates do not differ by {listing([s.heading for s in spare])}.")
    if chosen:
        _rates_by_group(design, {names[shape]: shape for shape in chosen}, releases)
    if reward:
        _rewards(design, names[reward], reward)


def _holds_rewards(shape: Shape) -> bool:
    """By its heading, a sign of money, or a few round sums of which one dwarfs another."""
    if shape.resembles("reward") or shape.mostly(_MONEY):
        return True
    sums = np.unique(shape.numbers)
    return len(sums) <= 4 and not (sums % 5).any() and bool(sums[-1] >= max(20, 5 * sums[0]))


def _came_back(releases: Recognised, returns: Recognised) -> np.ndarray:
    """Which rows of a list of releases are known to have come back."""
    fish, again, back = releases.guess.fish, returns.guess.fish, returns.guess.time("recapture_")
    if releases.role == "tags" and back:
        return back.timed
    if releases.table is not returns.table and fish and again:
        return np.asarray(pc.is_in(fish.cells.cells, again.cells.cells))
    return np.zeros(len(releases.table or ()), bool)


def _tells_the_outcome(shape: Shape, came_back: np.ndarray) -> bool:
    """Whether all or none came back at some value, as in a status that was filled in later."""
    if shape.kinds is None:
        return False
    sizes, seen = shape.kinds.sizes(), shape.kinds.sizes(came_back.astype(float))
    is_barren = (seen == 0) & (sizes * came_back.mean() >= _FEWEST_DUE)
    return bool((is_barren | ((seen > NEARLY_ALL * sizes) & (sizes >= _FEWEST_DUE))).any())


def _could_have_rates(shape: Shape, is_counted: bool) -> bool:
    if not shape.is_text or shape.mostly(f"{YES}|{NO}|{_SEX}") or shape.kinds is None:
        return False
    if shape.resembles("tag", "area"):  # a kind of tag; or areas, which are for `movement`
        return False
    return is_counted or bool(np.median(shape.kinds.sizes()) >= _FEWEST_FISH)


def _is_divided_by(shape: Shape, other: Shape) -> bool:
    is_finer = (len(other.levels), shape.heading) > (len(shape.levels), other.heading)
    return is_finer and shape.is_settled_by(other)


def _named_groups(design: Design, item: Recognised, groups: list[Shape]) -> dict[Shape, str]:
    """Write `groups`, with a new name for any heading that a formula or a result cannot take."""
    names = {shape: normalise(shape.heading) for shape in groups}
    for place, (shape, name) in enumerate(names.items(), start=1):
        if name in (*RESULT_COLUMNS, "sample") or not name.isidentifier():
            names[shape] = f"{name}_group" if name.isidentifier() else f"group_{place}"
    mapped = {name: s.heading for s, name in names.items() if name != normalise(s.heading)}
    item.guess.groups = groups
    design.data += [f"columns = {toml(mapped)}"] * bool(mapped)
    design.data.append(f"groups = {toml(list(names.values()))}")
    return names


def _rates_by_group(design: Design, groups: dict[str, Shape], releases: Recognised) -> None:
    pooled = [name for name, shape in groups.items() if len(shape.levels) >= _FEWEST_TO_POOL]
    formula = quoted(" + ".join(f"(1 | {name})" if name in pooled else name for name in groups))
    design.structure.append(f"results_by = {toml(list(groups))}")
    # The share that is let go differs among species and waters, so such fleets share no effects.
    is_split = "hooking_mortality" in design.to_give
    rates = [f"F.{bare(fleet)}" for fleet in design.fleets] if is_split else ["F"]
    design.tables += ["[effects]", *(f"{rate} = {formula}" for rate in rates)]
    design.tables += ["# CHOOSE whether natural mortality differs too.", f"# M = {formula}", ""]
    design.assumed.append(f"F differs by {' and by '.join(groups)}, and M does not.")
    when = releases.guess.time("release_")
    if when and len(when.years) <= _SHORT_STUDY:
        design.assumed.append("F is the same in every year.")
        for lines in design.fleets.values():
            lines.append('F_by = "constant"  # or "year"')


def _rewards(design: Design, name: str, reward: Shape) -> None:
    for lines in design.fleets.values():
        lines.append(f"reporting_by_group = {quoted(name)}")
    design.assumed.append(f"{quoted(reward.heading)} is the reward, by which reporting differs.")
    amounts = {w: float(n[0]) for w in reward.levels if (n := re.search(r"\d+", w))}
    high = [w for w in reward.levels if re.fullmatch(f"{YES}|high.*|reward", w, re.IGNORECASE)]
    best = high[0] if high else max(amounts, key=amounts.__getitem__, default="?")
    design.priors = [
        *comment(
            f"CHOOSE the share of caught tags that are reported, for each {name}: "
            f"{listing(reward.levels)}. If all are reported at {quoted(best)}, take the # off the "
            "next line, and the returns will tell the rest. If some are not, F will be too low."
        ),
        f'# reporting = {{ {bare(best)} = 1, default = "Beta(alpha=1, beta=1)" }}',
    ]


def _fishing_year(design: Design, releases: Recognised, returns: Recognised) -> None:
    """Start the year with the tagging season, if the returns then end with a whole year."""
    out, back = releases.guess.time("release_"), returns.guess.time("recapture_")
    if not (out and back and out.is_date and back.is_date and back.timed.any()):
        return
    months = out.days[out.timed].astype("datetime64[M]").astype(int) % 12
    first, last = int(months.min()), int(back.days[back.timed].max().astype("M8[M]").astype(int))
    in_season = (months < first + 3).mean() >= NEARLY_ALL
    if first and in_season and last % 12 < first <= last % 12 + 2:
        design.data.append(f"year_start = {first + 1}")
        design.assumed.append(
            f"A year starts in month {first + 1}, with the tagging, and the returns are complete "
            "to the end of the last such year."
        )
    else:
        design.data.append('# year_start = "January"')


def _populations(design: Design, item: Recognised) -> None:
    guess = item.guess
    if guess.groups:
        _named_groups(design, item, guess.groups)
    if "marked" not in guess.columns or len(guess.groups) != 1:
        return
    marked, caught, again = (guess.columns[n].numbers for n in ("marked", "caught", "recaptured"))
    rows, (group,) = np.ones(len(again), bool), guess.groups
    for shape in item.table.columns if item.table else ():
        if shape.heading in guess.where:
            rows &= shape.cells.equals(guess.where[shape.heading][0])
    is_sound = (again <= np.minimum(marked, caught)) & (np.minimum(marked, caught) > 0)
    sound, unsound = (
        [group.cells[int(at)] for at in np.flatnonzero(rows & x)] for x in (is_sound, ~is_sound)
    )
    if sound and unsound:
        fault = (
            f"The counts of {listing(unsound)} can give no estimate: there are more recaptures "
            "than fish marked or caught, or no such fish. Correct them, or leave them out by "
            "taking the # off the line `where`."
        )
        design.remedies.append(fault)
        design.data += comment(f"CHOOSE: {fault}")
        design.data.append(f"# where = {toml({group.heading: sound})}")


def _receivers(design: Design, sightings: Recognised, listed: Recognised | None) -> None:
    columns = sightings.guess.columns
    if columns.keys() & {"status", "detected", "history"}:
        return
    when = columns.get("date")
    months = 12 * np.ptp(when.time[when.timed]) if when and when.timed.any() else np.nan
    _proof_of_life(design, columns, is_short=months < _FEWEST_MONTHS)
    if months >= 0:
        step = "month" if months < _MOST_SEARCHES - 1 else "quarter"
        if months < _FEWEST_MONTHS:
            step = "week"
            design.assumed.append(
                "These few weeks stand for a whole year, and no fish just swam on. Yearly rates "
                "need the records of all the receivers, over a longer time."
            )
        design.data.append(f'detections_by = "{step}"  # each {step} counts as one search')
    known = {*columns, *(listed.guess.columns if listed else ())}
    if "battery_end" not in known:
        design.data += ["# CHOOSE how long a battery lasts.", "# battery_days = ?"]
        design.assumed.append("No battery runs out. One that does counts as a death.")
    if "release_date" not in known:
        design.assumed.append(
            "Every transmitter that was heard is yours, and was released when it was first heard. "
            "A table `transmitters`, of each `fish` and its `release_date`, would settle both."
        )
    design.data += ["# CHOOSE how long fish may die of their surgery.", "# skip_days = ?"]


def _is_of_sightings(item: Recognised) -> bool:
    return bool(item.guess.columns.keys() & {"date", "year", "search", "history"})


def _proof_of_life(design: Design, columns: dict[str, Shape], is_short: bool) -> None:
    """Only moves count, where most fish make some."""
    fish, share = columns["fish"], 0.0
    if count := columns.get("stations"):
        share = len(np.unique(fish.codes[count.numbers > 1])) / len(fish.values)
    elif station := columns.get("station"):
        first = group_rows([fish.codes, station.codes])[1]
        share = float(np.mean(np.bincount(fish.codes[first]) > 1))
    is_proved = share > 0.5 and not is_short
    if share:
        design.data += comment('CHOOSE what proves life: "moved" to another station, or "heard".')
        design.data.append(f'{"" if is_proved else "# "}alive_if = "moved"')
    design.assumed.append(
        "Only a change of station proves life, since a dead fish beside a receiver is still heard."
        if is_proved
        else "Each row is a fish that was alive. A dead fish or a shed transmitter beside a "
        "receiver is still heard, which lowers mortality."
    )
    design.assumed.append("A fish that leaves the receivers for good counts as dead.")


def _harvests(design: Design, items: list[Recognised]) -> None:
    """Reported harvests count where the fish has a reward tag, and was not let go."""
    caught = [item for item in items if "harvest_date" in item.guess.columns]
    for item in caught:
        fate = next((shape for shape in item.others if _let_go(shape)), None)
        kept = [name for name in fate.levels if name not in _let_go(fate)] if fate else []
        if fate and kept and item.role == "telemetry" and not _is_of_sightings(item):
            item.guess.where[fate.heading] = kept
            design.assumed.append(
                f"Where {quoted(fate.heading)} is {listing(_let_go(fate))}, the fish was let go, "
                "and is followed as before."
            )
    reward = next(filter(None, (item.guess.columns.get("reward") for item in items)), None)
    if reward and not reward.mostly(f"{YES}|{NO}") and reward.is_whole:
        most = f"{np.nanmax(reward.numbers):.0f}"
        design.data += comment("CHOOSE the least reward at which every harvest is reported.")
        design.data.append(f"high_reward = {most}")
        design.assumed.append(f"Every harvest of a fish with a reward of {most} was reported.")
    elif caught and not reward:
        design.data += comment(
            "CHOOSE true if every fish has a reward tag, so all harvests are known."
        )
        design.data.append("# high_reward = true")


def _holds_species(shape: Shape) -> bool:
    is_named = shape.resembles("species", "sp", "spp", "taxon", "scientific")
    return len(shape.levels) > 1 and (is_named or shape.words[:2] == ["common", "name"])


def _rates_by_species(design: Design, item: Recognised) -> None:
    """Where each species has enough fish with transmitters for rates of its own."""
    species, fish = next(filter(_holds_species, item.others), None), item.guess.fish
    if not (species and species.kinds and fish and species.filled.all()):
        return
    if np.bincount(species.kinds.codes[group_rows([fish.codes])[1]]).min() >= _FEWEST_FISH:
        (name,) = _named_groups(design, item, [species]).values()
        design.structure.append(f"results_by = {toml([name])}")
        design.tables += ["[effects]", f"F = {quoted(name)}", f"M = {quoted(name)}", ""]
        design.assumed.append(f"F, M and detection differ by {name}.")


def _species(design: Design, item: Recognised) -> None:
    for shape in item.others:
        if _holds_species(shape) and item.role != "recaptures":
            line = f"# where = {toml({shape.heading: shape.levels[0]})}"
            if not any(other.startswith("# where") for other in design.data):
                held = f"{quoted(shape.heading)} holds {listing(shape.levels)}"
                design.data += [*comment(f"CHOOSE the rows: {held}."), line]
                design.assumed.append(f"All the fish share their rates, though {held}.")
