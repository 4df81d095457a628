"""A tiny simulated tag-return study, for tests that need a quick fit."""

import fishmort as fm

RELEASES = {"year": [2001, 2002], "released": [400, 300]}
RECAPTURES = {
    "release_year": [2001, 2001, 2001, 2002, 2002],
    "recapture_year": [2001, 2002, 2003, 2002, 2003],
    "fleet": ["net"] * 5,
    "count": [50, 31, 17, 36, 24],
}


def small_model(**changes):
    model = fm.TagReturnModel(
        data={"releases": RELEASES, "recaptures": RECAPTURES, "simulated": True},
        fleets={"net": {"F_by": "constant"}},
        priors={"reporting": 0.5},
    )
    return model.replace(**changes)
