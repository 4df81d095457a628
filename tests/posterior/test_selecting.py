"""A name means the same rows in exports, figures and sweeps."""

import pytest
from study_models import small_study

import fishmort as fm
from fishmort.posterior.selecting import select

ROWS = [
    {"parameter": "M"},
    {"parameter": "F", "fleet": "net", "year": 2001},
    {"parameter": "F", "fleet": "net", "year": 2002},
    {"parameter": "F", "fleet": "rod, line", "year": 2002},
]


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("F", [1, 2, 3]),
        ("F[net]", [1, 2]),
        ("F[2002]", [2, 3]),
        (" F[2002,net] ", [2]),
        ("F[rod, line]", [3]),
        ("F[rod, line, 2002]", [3]),
        (["F[2001]", "M", "F[net]"], [1, 0, 2]),
    ],
)
def test_labels_may_be_left_out_or_reordered(names, rows):
    assert select(ROWS, names) == rows


@pytest.mark.parametrize(("names", "hint"), [("m", "'M'"), ("F[1999]", "net, 2001"), ([], "empty")])
def test_an_unknown_name_is_refused_with_a_hint(names, hint):
    with pytest.raises(fm.InputError, match=hint):
        select(ROWS, names)


def test_every_consumer_takes_a_year_alone():
    model = small_study().replace(fleets={"net": {"F_by": "year"}})
    fit, name = model.fit(seed=1, progress=False), "F[net, 2002]"
    swept = fm.sweep(model, {"high": {"M": 0.4}}, seed=1, progress=False)
    assert list(fm.export(fit, parameters="F[2002]").match["parameter"]) == [name]
    assert fm.plots.prior_posterior(fit, "F[2002]").axes[0].get_title() == name
    assert fm.plots.tornado(swept, "F[2002]").axes[0].get_title() == name
    assert (swept.draws("F[2002]")["base"] == swept.draws(name)["base"]).all()
