"""Receivers' exports: proof of life, strangers, harvests, transmitters used again, and species."""

import numpy as np
import pandas as pd
import pytest

import fishmort as fm
from fishmort.data.ledger import doubts
from fishmort.data.tables.dates import parse_date
from fishmort.data.tables.sources import read_table
from fishmort.output.first_model import write_first_model

MONTHS = 8
OTHER = [("Z", f"2020-{month:02}-09", "AB"[month % 2]) for month in range(1, MONTHS + 1)]
RELEASE = "2019-12-20"


def heard(*months, fish="A", stations="X" * MONTHS):
    return [(fish, f"2020-{m:02}-10", s) for m, s in zip(months, stations, strict=False)]


def model(rows, fish=None, **data):
    table = pd.DataFrame([*rows, *OTHER], columns=["fish", "date", "station"])
    listed = pd.DataFrame({"fish": ["A", "Z"], "release_date": RELEASE} | (fish or {}))
    keys = {"telemetry": table, "transmitters": listed, "detections_by": "month"}
    return fm.TagReturnModel(data=keys | {"alive_if": "heard"} | data)


def histories(tracked):
    return dict(tracked.data.telemetry[["fish", "history"]].to_numpy())


def doubted(tracked):
    return {doubt.check: doubt.message for doubt in doubts(tracked.data.ledger)}


def simulated(rng, fish, Z=0.6, beside_a_station=0.0, staying=0.3):
    """Two years of single fish, each heard on some days, and after death perhaps at one station."""
    rows = []
    for name in range(1, fish + 1):
        death, station = rng.exponential(365 / Z), 0
        lies_near = rng.random() < beside_a_station
        for day in np.sort(rng.choice(730, 40, replace=False)):
            if day < death and rng.random() > staying:
                station = rng.integers(6)
            if day < death or lies_near:
                rows.append((name, day, station))
    table = pd.DataFrame(rows, columns=["fish", "day", "station"])
    return table.assign(date=pd.Timestamp("2020-01-01") + pd.to_timedelta(table.pop("day"), "D"))


def by_month(table, **data):
    data = {"telemetry": table, "detections_by": "month", "simulated": True} | data
    return fm.TagReturnModel(data=data, fleets={"all": {"F_by": "constant"}})


def test_only_a_change_of_station_proves_life():
    tracked = model(heard(1, 2, 3, 5, 6, 7, stations="XYYXXX"), alive_if="moved")
    assert histories(tracked)["A"] == ".1001000"
    ledger = tracked.data.ledger.query("table == 'telemetry'")
    assert ledger["rows"].sum() == 6 + len(OTHER)


def test_moves_are_those_of_a_plain_loop_whatever_the_order_of_the_rows():
    rng = np.random.default_rng(1)
    table = simulated(rng, 25, beside_a_station=0.5).assign(release_date=RELEASE)
    moves = table[table.groupby("fish")["station"].diff().fillna(0) != 0]
    ours = histories(by_month(table.sample(frac=1, random_state=1), alive_if="moved"))
    assert len(ours) > 15
    for fish, history in ours.items():
        days = moves["date"][moves["fish"] == int(fish)].dt
        months = set(12 * (days.year - 2020) + days.month - 1)
        assert {at for at, mark in enumerate(history) if mark == "1"} == months


def test_a_period_at_several_stations_proves_life():
    table = {"fish": ["A"] * 4, "year": [2020] * 4, "quarter": [1, 2, 3, 4], "n": [2, 1, 5, 1]}
    data = {"telemetry": table, "columns": {"stations": "n"}, "alive_if": "moved"}
    assert histories(fm.TagReturnModel(data=data)) == {"A": "1010"}


@pytest.mark.parametrize(
    ("share", "data", "warns"),
    [(0.4, {}, True), (0, {}, False), (0.4, {"alive_if": "heard"}, False)],
)
def test_long_last_stays_are_doubted(share, data, warns):
    table = simulated(np.random.default_rng(2), 60, beside_a_station=share)
    assert ("long_stays" in doubted(by_month(table, **data))) == warns


def test_other_studies_transmitters_are_counted_and_do_not_stretch_the_study():
    strangers = [*heard(2, 3, fish="Q1"), ("Q2", "2021-05-01", "X")]
    tracked = model([*heard(1, 3), *strangers])
    assert histories(tracked) == histories(model(heard(1, 3)))
    assert "3 rows set aside: other studies' transmitters, or false detections (2 n" in repr(
        tracked
    )


def test_a_stranger_that_may_be_a_listed_fish_is_doubted():
    tracked = model(heard(1, 2, fish="A69-1601-77"), {"fish": ["77", "Z"]})
    assert "'77' of data.transmitters is never heard" in doubted(tracked)["tag_numbers"]


def test_the_list_of_fish_is_joined_by_the_column_that_has_the_numbers_heard():
    listed = {"fish": ["first", "second"], "code": ["A", "Z"]}
    assert histories(model(heard(1, 3), listed)) == histories(model(heard(1, 3)))


def test_a_lone_late_detection_is_set_aside_unless_the_end_is_given():
    rows = [row for fish in "ABCD" for row in heard(1, 7, 8, fish=fish)]
    rows.append(("A", "2021-06-03", "X"))
    fish = {"fish": [*"ABCDZ"]}
    tracked = model(rows, fish)
    assert histories(tracked) == histories(model(rows[:-1], fish))
    assert "row 13: this fish is heard after 9 periods" in doubted(tracked)["end_of_listening"]
    assert len(model(rows, fish, end="2021-06-30").data.searches) == 18


def daily(fish, first, last):
    return [(name, f"{day:%F}", "X") for name in fish for day in pd.date_range(first, last)]


def listened(rows, **data):
    return by_month(pd.DataFrame(rows, columns=["fish", "date", "station"]), **data)


def test_one_fish_heard_for_months_after_a_silence_is_set_aside():
    rows = daily("ABCDE", "2020-01-01", "2020-03-31")
    tracked = listened([*rows, *daily("A", "2020-08-01", "2020-12-31")])
    assert histories(tracked) == histories(listened(rows))
    assert "after 4 periods" in doubted(tracked)["end_of_listening"]


def test_fish_that_fall_silent_together_are_doubted_unless_their_batteries_say_so():
    rows = daily("ABCDEFGHIJKL", "2020-01-01", "2020-03-31")
    rows += daily("A", "2020-04-01", "2020-09-30")
    assert "2020-3 has 12 live fish" in doubted(listened(rows))["end_of_listening"]
    assert not doubted(listened(rows, battery_days=90))
    assert not doubted(listened(rows, end="2020-09-30"))


def test_listening_ends_with_the_last_detection_of_many_fish():
    rows = daily("ABCDEF", "2020-01-01", "2020-04-06")
    tracked, told = listened(rows), listened(rows, end="2020-04-06")
    assert "listening ended with the last detection, on 2020-04-06" in repr(tracked)
    lengths = [one.data.searches["length"].iloc[-1] * 12 for one in (tracked, told)]
    assert lengths == pytest.approx([6 / 30] * 2, abs=0.001)
    # Monthly visits are always followed by a silence, and one last fish may just have died.
    visits = [row for fish in "ABCDEF" for row in heard(1, 2, 3, 4, fish=fish)]
    for whole in (visits, daily("A", "2020-01-01", "2020-04-06")):
        assert listened(whole).data.searches["length"].iloc[-1] == pytest.approx(1 / 12)
    # Batteries that were due to end explain the silence.
    assert "listening ended" not in repr(listened(rows, battery_days=97))


def test_rewards_that_are_known_only_for_harvested_fish_are_doubted():
    table = pd.DataFrame(daily("ABC", "2020-01-01", "2020-02-29"), columns=["fish", "date", "at"])
    caught = pd.DataFrame({"fish": ["A"], "harvest_date": ["2020-02-29"]})
    paid = by_month([table, caught.assign(reward=100)], high_reward=100)
    assert "only for fish that were caught" in doubted(paid)["harvests"]
    assert not doubted(by_month([table, caught], high_reward=True))


def test_harvests_under_other_numbers_are_doubted():
    rows = [*daily("ABCDEFGHIJ", "2020-01-01", "2020-01-31"), *OTHER]
    table = pd.DataFrame(rows, columns=["fish", "date", "station"])
    caught = pd.DataFrame({"fish": ["FLOY7"], "harvest_date": ["2020-02-03"]})
    unlisted = by_month([table, caught], high_reward=True)
    checks = unlisted.fit(seed=1, chains=2, progress=False).check()
    assert "10 fish with reward tags vanished, and none" in checks["no_harvests"].message
    listed = by_month([table, caught], high_reward=False, transmitters={"fish": [*"ABCZ"]})
    assert "row 1: the harvested fish 'FLOY7' is not in" in doubted(listed)["harvests"]
    assert "harvests" not in doubted(by_month([table, caught.assign(fish="A")], high_reward=True))


def test_numbered_stations_are_not_taken_for_counts_without_a_word():
    days = ["2020-01-01", "2020-01-01", "2020-02-05", "2020-03-05"]
    table = {"fish": ["A"] * 4, "date": days, "Stations": [3, 4, 4, 4]}
    assert "stations" in doubted(by_month(table, alive_if="moved"))
    named = by_month(table, alive_if="moved", columns={"station": "Stations"})
    assert (histories(named), doubted(named)) == ({"A": "100"}, {})


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        ({"where": {"species": "bass"}}, {"A": "11000000"}),
        ({"where": {"species": ["pike", "carp"]}}, {"A (fish 2)": "....1010"}),
        ({"first_year": 2020}, {"A (fish 2)": "....1010"}),
    ],
)
def test_a_transmitter_is_not_followed_into_a_fish_that_is_left_out(chosen, expected):
    fish = {"fish": [*"AAZ"], "release_date": [RELEASE, "2020-04-20", RELEASE]}
    tracked = model(heard(1, 2, 5, 7), fish | {"species": ["bass", "pike", "carp"]}, **chosen)
    assert {name: row for name, row in histories(tracked).items() if name != "Z"} == expected


def test_harvested_fish_are_not_counted_as_censored():
    caught = {"harvest_date": ["2020-03-20", ""]}
    tracked = model(heard(1, 3), caught, high_reward=True, battery_days=200)
    assert "1 reported harvested; 1 censored before the end" in repr(tracked)


def test_a_harvest_comes_from_the_list_of_fish_a_table_of_its_own_or_the_detections():
    rows, expected = heard(1, 3), "101H0000"
    assert (
        histories(model(rows, {"caught_date": ["2020-03-20", ""]}, high_reward=True))["A"]
        == expected
    )
    table = pd.DataFrame([*rows, *OTHER], columns=["fish", "date", "station"])
    caught = pd.DataFrame({"fish": ["A"], "harvest_date": ["2020-03-20"]})
    for given in ([table, caught], table.merge(caught, how="left")):
        tracked = model([], {"reward": [100, 5]}, telemetry=given, high_reward=50)
        assert histories(tracked)["A"] == expected
        assert tracked.data.telemetry["reward"].tolist() == [True, False]


def test_harvests_without_rewards_and_dates_under_other_headings_are_named():
    plain = model(heard(1, 3), {"harvest_date": ["2020-03-20", ""]})
    assert histories(plain)["A"] == "10100000"
    assert "which fish carry a reward tag" in doubted(plain)["harvests"]
    assert (
        "'pyydetty'"
        in doubted(model(heard(1, 3), {"pyydetty": ["2020-03-20", ""]}))["unused_columns"]
    )


def test_a_date_of_capture_before_release_is_no_harvest():
    assert histories(model(heard(1, 3), {"caught_date": "2019-12-19"}))["A"] == "10100000"


def test_a_carcass_is_heard_after_its_death_but_does_not_move():
    dead = {"death_date": ["2020-03-20", ""]}
    assert histories(model(heard(1, 3, 5, 6), dead))["A"] == "101D0000"
    with pytest.raises(fm.InputError, match=r"row 3: this fish is seen after its death"):
        model(heard(1, 3, 5, stations="XXY"), dead)


@pytest.mark.parametrize(
    ("fish", "message", "history"),
    [
        (
            {"harvest_date": ["2020-03-20", ""]},
            r"row 3: .*after its harvest \(.*row 1\)",
            "101H0000",
        ),
        ({"release_date": ["2020-02-25", RELEASE]}, "row 1: .*before its release", "..101000"),
    ],
)
def test_a_fish_heard_outside_its_life_stops_or_is_set_aside(fish, message, history):
    with pytest.raises(fm.InputError, match=f'{message}.*impossible = "set aside"'):
        model(heard(1, 3, 5), fish, high_reward=True)
    assert (
        histories(model(heard(1, 3, 5), fish, high_reward=True, impossible="set aside"))["A"]
        == history
    )


def test_such_a_slip_within_one_period_is_doubted():
    early = model(heard(1, 3), {"release_date": ["2020-01-15", RELEASE]})
    late = model(heard(1, 3), {"harvest_date": ["2020-03-05", ""]})
    assert "row 1: this fish is seen before its release" in doubted(early)["dates_of_fish"]
    assert "row 2: this fish is seen after its harvest" in doubted(late)["dates_of_fish"]


def test_a_transmitter_may_be_used_again():
    fish = {"fish": ["A", "A", "Z"], "release_date": ["2020-04-20", RELEASE, RELEASE]}
    rows = heard(1, 2, 5, 7)
    tracked = model(rows, fish | {"harvest_date": ["", "2020-02-20", ""]}, high_reward=True)
    assert histories(tracked) == {"A": "11H00000", "A (fish 2)": "....1010", "Z": "1" * MONTHS}
    assert not doubted(tracked)
    assert "row 2: transmitter 'A'" in doubted(model(rows, fish))["transmitter_used_again"]
    # Its battery has run since its first release.
    assert histories(model(rows, fish, battery_days=200))["A (fish 2)"] == "....10.."


@pytest.mark.parametrize(
    ("zones", "warns"),
    [
        (("Z", ""), True),
        (("Z", "-05:00"), True),
        (("+01:00", "+02:00"), False),
        ((" EST", " EDT"), False),
    ],
)
def test_two_clocks_in_one_file_are_named(zones, warns):
    rows = [("A", f"2020-0{m}-10 08:30:00{zones[m == 3]}", "X") for m in (1, 2, 3)]
    assert ("row 3: " in doubted(model(rows)).get("two_clocks", "")) == warns


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%dT%H:%M:%S.%fZ", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d%b%Y:%H:%M:%S", "%c"],
)
def test_timestamps_are_read_by_the_day_as_they_are_one_by_one(form, tmp_path):
    seconds = np.random.default_rng(3).integers(0, 10**8, 300) // 10**6 * 10**6
    times = pd.Timestamp("2019-01-01") + pd.to_timedelta(seconds + np.arange(300) * 61, "s")
    table = read_table({"date": list(times.strftime(form))}, name="heard", base=tmp_path)
    assert table.days("date").tolist() == list(times.date)
    assert parse_date(times[0].strftime(form), "mdy" if form[1] == "m" else "dmy") == times.date[0]


def test_timestamps_that_leave_day_and_month_open_stop_at_their_row():
    with pytest.raises(fm.InputError, match=r"row 2: date '02/03/2020 10:15:00' could be"):
        by_month({"fish": [*"AAA"], "date": [f"0{d}/03/2020 10:{d + 13}:00" for d in (3, 2, 4)]})


def test_species_have_the_likelihoods_of_their_own_studies():
    rng = np.random.default_rng(4)
    table = simulated(rng, 30).assign(release_date=RELEASE)
    table["species"] = np.where(table["fish"] % 3, "bass", "pike")
    both = by_month(table, groups=["species"]).replace(
        effects={"M": "species"}, results_by=["species"]
    )
    # The intercept is that of the average fish, on the scale of logs.
    share = (both.data.telemetry["species"] == "pike").mean()
    values = {"F": 0.1, "M": 0.3 * 2**share, "effect": np.log(2)}
    values["detection"] = {"bass": 0.6, "pike": 0.8}
    apart = [
        by_month(table, where={"species": name}).log_likelihood({"F": 0.1, "M": M, "detection": p})
        for name, M, p in (("bass", 0.3, 0.6), ("pike", 0.6, 0.8))
    ]
    assert both.log_likelihood(values) == pytest.approx(sum(apart))


def test_the_figure_shows_what_was_not_taken_for_alive_even_in_a_copy():
    rows = [*heard(1, 2, 3, 4, stations="XYYY"), *heard(5, 6, fish="B")]
    tracked = model(rows, {"fish": [*"ABZ"]}, alive_if="moved").replace(priors={"M": 0.2})
    (axis,) = fm.plots.detections(tracked).axes
    assert [label.get_text() for label in axis.get_yticklabels()] == ["A", "Z", "B"]
    white, missed, alive, stayed = 0, 1, 2, 4
    shades = axis.images[0].get_array().tolist()
    assert shades[0] == [stayed, alive, stayed, stayed, *[missed] * 4]
    assert shades[2] == [*[white] * 4, stayed, stayed, white, white]


def test_a_replicate_is_scored_at_the_truth_on_its_own_stretches():
    design = by_month(simulated(np.random.default_rng(5), 8), battery_days=400)
    truth = {"F": 0.9, "M": 0.6, "detection": 0.4}
    study = fm.studies.recover(design, truth, replicates=2, seed=1, chains=2, progress=False)
    scored = study.estimates.query("parameter == 'log_likelihood'")["truth"]
    again = [design.simulate(truth, seed=int(seed)).model for seed in study.replicates["seed"]]
    expected = [one.log_likelihood(truth, coefficient=True) for one in again]
    assert scored.tolist() == pytest.approx(expected)


def drafted(tmp_path, *files):
    write_first_model(list(files), tmp_path / "model.toml")
    return tmp_path / "model.toml"


@pytest.mark.parametrize(("file", "fish"), [("glatos_walleye_detections", 3), ("vue_export", 2)])
def test_real_exports_are_read_as_drafted(reference, tmp_path, file, fish):
    tracked = fm.read_model(drafted(tmp_path, reference / f"data/raw/{file}.csv"))
    assert len(tracked.data.telemetry) == fish


@pytest.mark.slow
def test_the_fish_of_mort_die_as_their_moves_show(reference, tmp_path):
    tracked = fm.read_model(drafted(tmp_path, reference / "data/raw/mort_detections.csv.gz"))
    Z = tracked.fit(seed=1, progress=False).summary().set_index("parameter").loc["Z"]
    assert abs(Z["mean"] - 0.73) < Z["sd"]


@pytest.mark.slow
def test_kootenay_is_drafted_by_species(reference, tmp_path):
    folder = reference / "data/kootenay_trout"
    out = drafted(tmp_path, *(folder / f"{n}.csv" for n in ("detections", "fish", "recaptures")))
    # As in the reference, the quarter of release counts, and a first recapture is a death.
    text = out.read_text("utf-8").replace(', where = { released = ["False"] }', "")
    edits = '[data]\nignore = ["release_date"]\nimpossible = "set aside"'
    out.write_text(text.replace("[data]", edits), "utf-8")
    fit = fm.read_model(out).fit(seed=1, progress=False)
    assert fm.plots.by_group(fit).axes
    ours = fit.rates(by="species").table
    theirs = pd.read_csv(folder / "expected.csv").rename(columns={"model": "species"})
    both = ours.merge(theirs, on=["species", "parameter"])
    assert len(both) == 4
    assert (np.abs(both["mean"] - both["estimate"]) < both["sd"]).all()
