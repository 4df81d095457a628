import io
import runpy
import subprocess
import sys

import drawn_fits
import numpy as np
import pytest
from internals import own_figures, standard_figures
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats
from shared_fits import pikeperch

import fishmort as fm
from fishmort._kinds import KINDS
from fishmort.core import definition_of, posterior_of
from fishmort.drawing import style
from fishmort.drawing.totals import simulated_totals
from fishmort.modelling.simulation import prior_points

plots = fm.plots
DOCS = drawn_fits.MODELS.parent / "docs"
EVERY_KIND = {"residuals", "prior_predictive", "prior_posterior", "traces", "pairs"}


def line(panel, label):
    return next(each for each in panel.lines if each.get_label() == label)


def titles(figure):
    return [panel.get_title().split(":")[0] for panel in figure.axes]


def rows(fit, parameter, **labels):
    table = posterior_of(fit).summary[posterior_of(fit).summary["parameter"] == parameter]
    for column, value in labels.items():
        table = table[table[column] == value]
    return table


def bars(panel):
    """The lower and upper ends of a panel's first set of vertical bars."""
    return np.array(panel.collections[0].get_segments())[:, :, 1].T


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (
            drawn_fits.one_cell,
            {"fishing_mortality", "causes_of_death", "returns"} | EVERY_KIND - {"pairs"},
        ),
        (
            lambda: drawn_fits.one_cell(None),
            {"fishing_mortality", "causes_of_death", "prior_posterior", "traces"},
        ),
        (drawn_fits.double_tag, {"shedding"} | EVERY_KIND),
    ],
)
def test_a_fit_gets_the_figures_that_apply(make, expected):
    fit = make()
    figures = standard_figures(fit)
    assert set(figures) == expected
    for figure in figures.values():
        figure.savefig(io.BytesIO(), dpi=30)
        assert ("simulated data" in figure.get_suptitle()) == fit.model.simulated
        assert any(panel.get_xlabel() for panel in figure.axes)


def test_fishing_mortality_shows_the_summary():
    fit = pikeperch()
    *fleets, total = plots.fishing_mortality(fit).axes
    for panel in fleets:
        F = rows(fit, "F", fleet=panel.get_title())
        assert panel.lines[0].get_ydata() == pytest.approx(F["median"].to_numpy())
        band = panel.collections[0].get_paths()[0].vertices[:, 1]
        assert (band.min(), band.max()) == pytest.approx((F["lower"].min(), F["upper"].max()))
        imputed = rows(fit, "effort", fleet=panel.get_title())["year"]
        assert list(line(panel, "effort imputed").get_xdata()) == imputed.tolist()
    assert total.lines[0].get_ydata() == pytest.approx(rows(fit, "F_total")["median"].to_numpy())
    assert total.get_ylim()[1] > rows(fit, "F_total")["upper"].max()


def test_causes_of_death_stack_to_the_harvest_rate_and_then_to_all_deaths():
    fit = pikeperch()
    *_, last_fleet, natural = (
        p.get_data().values for p in plots.causes_of_death(fit).axes[0].patches
    )
    assert last_fleet == pytest.approx(rows(fit, "harvest_rate")["mean"].to_numpy())
    assert natural == pytest.approx(1 - rows(fit, "survival")["mean"].to_numpy())


def test_imputed_effort_keeps_recorded_and_imputed_apart():
    fit = pikeperch()
    effort = fit.model.data.effort.dropna(subset="effort")
    for panel in plots.imputed_effort(fit).axes:
        recorded = effort["effort"][effort["fleet"] == panel.get_title()]
        assert line(panel, "recorded").get_ydata() == pytest.approx(recorded.to_numpy())
        imputed = rows(fit, "effort", fleet=panel.get_title())
        assert bars(panel) == pytest.approx(imputed[["lower", "upper"]].to_numpy().T)


@pytest.mark.parametrize("make", [pikeperch, drawn_fits.awkward])
def test_returns_draws_every_tag_once(make):
    fit = make()
    lines = [each for panel in plots.returns(fit).axes for each in panel.lines]
    drawn = sum(np.sum(each.get_ydata()) for each in lines if "observed" in each.get_label())
    assert drawn == fit.model.data.recaptures["count"].sum()


def test_a_long_study_is_totalled_and_its_cohorts_can_be_named():
    fit = drawn_fits.long_unconverged()
    table = fit.model.data.recaptures.query("fleet == 'a'")
    figure = plots.returns(fit)
    assert "NOT CONVERGED" in figure.get_suptitle()
    liberty = table["recapture_year"] - table["release_year"]
    ways = (table["release_year"], table["recapture_year"], liberty)
    for panel, by in zip(figure.axes, ways, strict=False):
        drawn = line(panel, "observed").get_ydata()
        totals = table["count"].groupby(by).sum()
        assert drawn[drawn > 0].tolist() == totals[totals > 0].tolist()
        lower, upper = bars(panel)
        assert ((lower <= drawn) & (drawn <= upper)).mean() > 0.8
    one = line(plots.returns(fit, 1990).axes[0], "observed").get_ydata()
    assert np.sum(one) == table["count"][table["release_year"] == 1990].sum()
    with pytest.raises(fm.InputError, match="choose among"):
        plots.returns(fit, [1890])


def test_the_retention_curve_meets_the_models_own_retention():
    fit = drawn_fits.double_tag()
    x, y = plots.shedding(fit).axes[1].lines[0].get_data()
    assert np.interp([1, 2, 3], x, y) == pytest.approx(rows(fit, "retention")["median"].to_numpy())


def test_stepped_shedding_is_level_within_a_year():
    x, y = plots.shedding(drawn_fits.awkward()).axes[1].lines[0].get_data()
    assert np.ptp(y[x < 1]) == 0
    assert y[-1] < y[0] < 1


def test_selectivity_shows_the_summary():
    fit = drawn_fits.awkward()
    (panel,) = plots.selectivity(fit).axes
    assert bars(panel) == pytest.approx(rows(fit, "selectivity")[["lower", "upper"]].to_numpy().T)
    assert [tick.get_text() for tick in panel.get_xticklabels()] == ["1", "2+"]


def test_the_prior_curve_is_the_priors_density():
    x, density = line(plots.prior_posterior(pikeperch(), "M").axes[0], "prior").get_data()
    assert density == pytest.approx(stats.lognorm(5.2**-0.5, scale=np.exp(-1.65)).pdf(x))


def test_on_a_log_scale_a_posterior_without_data_lies_on_its_prior():
    (panel,) = plots.prior_posterior(drawn_fits.one_cell(None)).axes
    x, density = line(panel, "prior").get_data()
    assert "log scale" in panel.get_xlabel().replace("\n", " ")
    assert density == pytest.approx(stats.norm(np.log10(0.2), 1.5 / np.log(10)).pdf(x))
    heights, edges, _ = panel.patches[0].get_data()
    assert np.abs(heights - np.interp((edges[1:] + edges[:-1]) / 2, x, density)).mean() < 0.05


def test_parameters_can_be_named():
    fit = pikeperch()
    shown = titles(plots.prior_posterior(fit, ["Z[2005]", "q", "F[net, 1998]"]))
    assert shown == ["Z[2005]", "q[professional]", "q[net]", "q[line]", "F[net, 1998]"]
    assert titles(plots.traces(fit, "F[net]")) == [f"F[net, {y}]" for y in range(1997, 2013)]
    assert len(plots.pairs(fit, ["M", "shedding"]).axes) == 3


def test_default_pairs_show_the_ridge_of_q_and_reporting():
    figure = plots.pairs(pikeperch())
    assert min(float(panel.texts[0].get_text()) for panel in figure.axes) < -0.9


def test_traces_start_with_what_failed():
    fit = drawn_fits.long_unconverged()
    failed = next(check for check in fit.check() if check.status == "fail")
    assert titles(plots.traces(fit))[0] == failed.parameters[0]


def test_residual_maps_hold_every_cell():
    fit = pikeperch()
    cells = fit.fitted()
    maps = {p.get_title(): p.images[0].get_array() for p in plots.residuals(fit).axes if p.images}
    assert set(maps) == set(cells["fleet"])
    for fleet, values in maps.items():
        assert values.compressed() == pytest.approx(
            cells["residual"][cells["fleet"] == fleet].to_numpy()
        )


@pytest.mark.parametrize("overdispersion", [False, True])
def test_totals_simulated_from_merged_cells_are_those_of_single_cells(overdispersion):
    model = pikeperch().model.replace(overdispersion=overdispersion)
    definition = definition_of(model)
    counts, points = definition.layout.primary, prior_points(definition, 1, 1).repeat(2000, axis=0)
    _, _, fleet = np.nonzero(counts.used)
    (merged,) = simulated_totals(definition, counts, points, [fleet], 1)
    single, _ = simulated_totals(definition, counts, points, [fleet, np.arange(len(fleet))], 2)
    assert not np.array_equal(merged, single)
    for ours, theirs in zip(merged.T, single.T, strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 0.001


def test_text_measured_once_gives_the_layout_of_text_measured_twice(monkeypatch):
    def places():
        figure = plots.residuals(pikeperch())
        figure.draw_without_rendering()
        return np.array([panel.bbox.extents for panel in figure.axes])

    once = places()
    monkeypatch.setattr(style, "_Panel", Axes)
    np.testing.assert_allclose(once, places(), atol=3)  # pixels


def test_the_prior_predictive_interval_of_a_fixed_model_is_binomial():
    model = drawn_fits.one_cell().model.replace(priors={"F": 0.3})
    (panel,) = plots.prior_predictive(model, seed=1).axes
    p = 0.5 * 0.3 / 0.5 * (1 - np.exp(-0.5))
    assert bars(panel).ravel() == pytest.approx(stats.binom(500, p).ppf([0.025, 0.975]), abs=3)
    assert list(line(panel, "observed").get_ydata()) == [40]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plots.traces(pikeperch(), "sheding"), "shedding"),
        (lambda: plots.traces(drawn_fits.one_cell(), "M"), "fixed"),
        (lambda: plots.traces(drawn_fits.one_cell(), []), "0 parameters"),
        (lambda: plots.pairs(pikeperch(), "F"), "48 parameters"),
        (lambda: plots.returns(drawn_fits.double_tag()), "needs a tag-return fit"),
        (lambda: plots.traces(drawn_fits.one_cell().model), "not a TagReturnModel"),
        (lambda: plots.selectivity(pikeperch()), "no selectivity"),
        (lambda: plots.residuals(drawn_fits.one_cell(None)), "no observations"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(draw, message):
    with pytest.raises(fm.InputError, match=message):
        draw()


def test_users_names_are_drawn_as_written():
    figure = plots.causes_of_death(drawn_fits.awkward())
    figure.savefig(io.BytesIO(), dpi=30)  # "$a^$" would stop the mathematics parser
    drawn = {text.get_text().strip().replace(r"\$", "$") for text in figure.legends[0].texts}
    assert drawn >= set(drawn_fits.AWKWARD)


def test_every_public_figure_is_in_the_gallery():
    page = (DOCS / "gallery.md").read_text(encoding="utf-8")
    for name in plots.__all__:
        assert f"`{name}(" in page
        assert f"(images/{name}.png)" in page


@pytest.fixture(scope="module")
def gallery():
    script = runpy.run_path(str(DOCS / "tools/gallery.py"))
    script["REPLICATES"].update(recovery=5, calibration=10)  # more only make a smoother picture
    return script


@pytest.mark.slow
@pytest.mark.parametrize("name", plots.__all__)
@pytest.mark.usefixtures("reused_fits")
def test_every_public_name_draws_a_figure(gallery, name):
    figure = gallery["figure_of"](name)
    assert isinstance(figure, Figure)
    assert any(panel.has_data() for panel in figure.axes)
    figure.savefig(io.BytesIO(), dpi=30)


def test_every_figure_of_every_kind_is_public():
    assert set(dir(plots)) >= set(plots.__all__)
    for kind in KINDS:
        own = {draw.__name__ for draw in own_figures(kind)} - EVERY_KIND
        assert own
        assert own <= set(plots.__all__)


def test_importing_a_kinds_figures_loads_no_other_kind_and_no_pyplot():
    heavy = [
        "pymc",
        "matplotlib.pyplot",
        *(f"fishmort.{k}" for k in ("baglimit", "dome", "studies")),
    ]
    code = "import sys; from fishmort.tagreturn.figures.returns import returns; "
    code += f"print(set({heavy}) & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
