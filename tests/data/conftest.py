import pytest

from fishmort.data import read_table, read_tag_data


@pytest.fixture
def table(tmp_path):
    """Read text or bytes as the file t.csv."""

    def read(content, expect=("year", "released"), columns=None, **options):
        raw = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "t.csv").write_bytes(raw)
        source = {"file": "t.csv", **options}
        return read_table(source, name="releases", base=tmp_path, expect=expect, columns=columns)

    return read


@pytest.fixture
def study(tmp_path):
    """Read a [data] section in which any text with a line break stands for a file of that text."""

    def saved(name, value):
        if isinstance(value, list):
            return [saved(f"{name}{number}", item) for number, item in enumerate(value)]
        if isinstance(value, dict) and "file" in value:
            return {**value, "file": saved(name, value["file"])}
        if isinstance(value, str) and "\n" in value:
            file = name + (".inp" if "recovery matrix" in value else ".csv")
            (tmp_path / file).write_bytes(value.encode())
            return file
        return value

    def read(inspect=False, fleets=(), **section):
        words = {name: saved(name, value) for name, value in section.items()}
        return read_tag_data(words, tmp_path, inspect=inspect, fleets=fleets)

    return read


@pytest.fixture(params=["one table", "joined"])
def per_tag(request, study):
    """Read a frame with a row for each tag as one table, or as releases and recaptures."""

    def read(tags, **keys):
        if request.param == "one table":
            return study(tags=tags.to_csv(index=False), **keys)
        returns = tags.dropna(subset="recapture_date")[["tag_id", "recapture_date"]]
        return study(releases=tags.drop(columns="recapture_date"), recaptures=returns, **keys)

    return read
