"""Figures show themselves in a script and in a notebook."""

import pytest
from matplotlib import pyplot

from fishmort.drawing.style import panels

MAKE = "from fishmort.drawing.style import panels; figure = panels(title='A')[0]"


def test_show_hands_the_figure_to_pyplot_and_takes_it_back(monkeypatch):
    pyplot.switch_backend("agg")
    figure, shown, before = panels(title="A")[0], [], pyplot.get_fignums()
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure.show()
    figure.show()
    assert shown == [figure, figure]
    assert pyplot.get_fignums() == before


@pytest.mark.slow
def test_a_new_kernel_shows_each_figure_once(monkeypatch):
    nbclient, v4 = pytest.importorskip("nbclient"), pytest.importorskip("nbformat.v4")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    showing = [f"{MAKE}; figure", f"{MAKE}; figure.show()"]
    cells = [*showing, "import matplotlib.pyplot as p; p.plot([1]);", *showing]
    notebook = v4.new_notebook(cells=list(map(v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, kernel_name="python3").execute()
    for cell in notebook.cells:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1
