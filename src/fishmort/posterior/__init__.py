"""Draws with their labels: selecting them, their summary, diagnostics, checks and provenance."""

from fishmort.posterior.checks import Check, Checks, listed
from fishmort.posterior.draws import Posterior
from fishmort.posterior.groupings import Grouping
from fishmort.posterior.provenance import Provenance
from fishmort.posterior.summary import in_words, label_table, name_of
