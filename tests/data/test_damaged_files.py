"""Whatever is done to a file, it is refused with a message or every row is accounted for."""

import random

import pytest
from marks import slow_except

from fishmort.data import read_tag_data
from fishmort.data.stored import tag_data_spec
from fishmort.errors import InputError

TRIALS = 120
STUDIES = {
    "counts": {
        "releases": "year,age,released,timing\n1997,3,100,0.5\n1998,3,200,0\n",
        "recaptures": "release_year,age,recapture_year,fleet,count\n"
        "1997,3,1997,net,9\n1997,3,,net,4\n1998,3,1999,line,\n",
        "effort": "year,fleet,effort,cv\n1997,net,1.5,0.2\n1998,net,,\n",
        "planted": "year,fleet,planted,reported\n1997,net,9,4\n",
    },
    "wide": {
        "recaptures": "year,released,1997,1998,1999\n1997,100,9,4,0\n1998,200,,12,5\n",
        "effort": "year,net\n1997,5\n1998,6\n",
        "double_tags": "fish_id,days_at_liberty,tags_present\n1,40,2\n1,90,1\n2,7,2\n",
    },
    "tags": {
        "tags": "tag_id,release_date,recapture_date,fleet\n"
        "1,2007-04-02,,\n2,2007-04-02,2008-01-05,net\n3,2008-05-01,,net\n",
        "effort": "fleet,2007,2008\nnet,5,6\n",
    },
    "joined": {
        "releases": "tag_id,date\n1,21/04/2007\n2,02/05/2007\n3,02/05/2008\n",
        "recaptures": "tag_id,date,gear\n2,2008-01-05,net\n3,,net\n",
    },
}
CELLS = ["", "NA", "0", "1", "2", "-1", "1.5", "1997", "2007", "1e30", "x", "Total", "2007-04-02"]
CELLS += ["year", "fleet", "count", "month", "unknown", "0001-01-01", "é", "²", "9" * 30]


def damaged(text, rng):
    lines = [line.split(",") for line in text.splitlines()]
    row = rng.choice(lines)
    column = rng.randrange(len(row))
    match rng.randrange(8):
        case 0:
            lines.append(list(row))
        case 1:
            lines = lines[: rng.randint(1, len(lines))]
        case 2:
            lines = [line[:column] + line[column + 1 :] or [""] for line in lines]
        case 3:
            word = rng.choice(CELLS)
            lines[1:] = [[*line[:column], word, *line[column + 1 :]] for line in lines[1:]]
        case _:
            row[column] = rng.choice(CELLS)
    return "".join(",".join(line) + "\n" for line in lines)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", slow_except(STUDIES, ["tags"]))
def test_damage(study, form):
    rng, read = random.Random(1), 0
    for _ in range(TRIALS):
        files = dict(STUDIES[form])
        for role in rng.choices(list(files), k=rng.randint(1, 3)):
            files[role] = damaged(files[role], rng)
        try:
            data = study(**files, impossible=rng.choice(["stop", "set aside"]))
        except InputError:
            continue
        read += 1
        lines = {role: text.count("\n") for role, text in files.items()}
        assert data.ledger.groupby("table")["rows"].sum().to_dict() == lines, files
        assert read_tag_data(tag_data_spec(data), ".") == data, files
        assert data.describe()
    assert read > 10
