"""R itself, through reticulate. tests/test_r_forms.py holds the forms of argument without it."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from test_docs import ROOT, blocks

import fishmort as fm

pytestmark = pytest.mark.slow

# After the page, in the same process, since starting one takes longer than any of these.
CONVERSIONS = r"""
write.csv(aggregate(values ~ year, fishing, mean), "plotted.csv", row.names = FALSE)
stopifnot(
  identical(class(estimates), "data.frame"), all(vapply(estimates, is.atomic, TRUE)),
  is.character(estimates$fleet), anyNA(estimates$fleet), is.integer(estimates$year),
  identical(dim(draws)[1], 4000L), identical(fit$draws("M"), draws$M),
  is.numeric(fit$rates()[["mean"]]), fit$check()["r_hat"]$status == "pass",
  is.data.frame(as.data.frame(fit$check())), identical(names(model$data$matrix("net"))[1], "year")
)

# Half past midnight in Helsinki is the year before in UTC.
tags <- data.frame(
  tag_id = 1:5,
  release_date = as.POSIXct("2020-01-01 00:30", tz = "Europe/Helsinki"),
  recapture_date = as.Date(c("2020-06-01", "2021-02-03", NA, NA, NA)),
  fleet = factor(c("rod", "n\u00e4t", NA, NA, NA)),
  counted = c(TRUE, TRUE, TRUE, TRUE, NA),
  crew = c(7L, 7L, NA, 7L, 7L)
)
with_tags <- function(...) {
  fm$TagReturnModel(data = list(tags = tags, ignore = "crew", ...), priors = c(reporting = 0.5))
}
data <- with_tags(where = list(counted = TRUE))$data
stopifnot(
  identical(data$releases$year, 2020L), data$releases$released == 4,
  identical(data$matrix("n\u00e4t")[["2021"]] + 0, 1), data$matrix("rod")[["2020"]] == 1
)

small <- with_tags(where = list(counted = TRUE))
by_name <- function(F) small$log_likelihood(list(M = 0.2, F = F))
stopifnot(by_name(c("2021" = 0.1, "2020" = 0.3)) == by_name(list("2020" = 0.3, "2021" = 0.1)))

said <- function(call) tryCatch({call; ""}, condition = conditionMessage)
short <- suppressWarnings(small$fit(seed = NA, draws = 10, tune = 20, progress = FALSE))
stopifnot(
  grepl("did not converge", said(short$rates())),
  grepl("overdispersion = NA", said(small$replace(overdispersion = NA))),
  grepl("give a whole number", said(small$fit(seed = 1.5))),
  grepl("prior.*M", said(small$replace(priors = list(M = NA)))),
  grepl("a name of its own", said(small$replace(priors = list(M = 0.2, M = 0.3))))
)
"""


@pytest.fixture
def rscript():
    probe = 'library(ggplot2); cat(packageVersion("reticulate") <= "1.28")'
    if not shutil.which("Rscript"):
        pytest.skip("R is absent")
    found = subprocess.run(["Rscript", "-e", probe], capture_output=True, text=True)
    if found.returncode:
        pytest.skip("R lacks reticulate or ggplot2")
    if found.stdout == "TRUE" and sys.version_info >= (3, 12):
        pytest.skip("this reticulate cannot start a Python later than 3.11")
    return "Rscript"


def test_the_page_runs_as_written(rscript, tmp_path):
    (tmp_path / ".venv").symlink_to(sys.prefix, target_is_directory=True)
    shutil.copytree(ROOT / "models", tmp_path / "models")
    (tmp_path / "page.R").write_text("\n".join([*blocks("r.md", "r"), CONVERSIONS]), "utf-8")
    done = subprocess.run([rscript, "page.R"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]

    summary = fm.load(tmp_path / "fit.nc").summary().query("parameter == 'F_total'")
    plotted = pd.read_csv(tmp_path / "plotted.csv")
    assert plotted["year"].tolist() == summary["year"].tolist()
    np.testing.assert_allclose(plotted["values"], summary["mean"])
    assert Image.open(tmp_path / "F.png").size == (960, 480)
    assert "simulated" in (tmp_path / "report.html").read_text("utf-8")
