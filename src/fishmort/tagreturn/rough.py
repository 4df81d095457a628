"""What the counts suggest before any model is fitted, if tags are lost at one steady rate."""

import numpy as np

from fishmort.modelling import Array

_LOSS_RATES = np.geomspace(0.03, 8, 60)  # per year
_FEW_RETURNS, _SMALL_SHARE = 2, 0.05


class Rough:
    """It places the sampler and finds the years without tags. No estimate comes from it.

    `returns` are by cohort, step and fleet, and `exposure` is by cohort and step.
    """

    def __init__(self, released: Array, exposure: Array, returns: Array, periods: int) -> None:
        by_step = returns.sum(axis=2)
        years_out = (exposure.cumsum(axis=1) - exposure / 2) / periods
        # Cohorts that have been out equally long are pooled, so that trying many rates is cheap.
        times, time = np.unique(years_out.round(2), return_inverse=True)
        tag_years = released[:, None] * exposure / periods
        at_risk = np.exp(-_LOSS_RATES[:, None] * times) @ np.bincount(
            time.ravel(), tag_years.ravel()
        )
        log_likelihood = -_LOSS_RATES * (by_step * years_out).sum() - by_step.sum() * np.log(
            at_risk
        )
        self.loss = float(
            _LOSS_RATES[np.argmax(log_likelihood - np.log(_LOSS_RATES / 0.5) ** 2 / 2)]
        )

        self.returns_by_cell, self.at_risk_by_cell = (
            returns,
            tag_years * np.exp(-self.loss * years_out),
        )

        # By year, and the returns and their rate by fleet and year.
        self.at_risk = self.at_risk_by_cell.sum(0).reshape(-1, periods).sum(1)
        self.returns = returns.sum(axis=0).reshape(-1, periods, returns.shape[2]).sum(axis=1).T
        self.mean_rate = (self.returns.sum(axis=1) + 0.5) / self.at_risk.sum()
        self.rate = (self.returns + 0.5) / (self.at_risk + 0.5 / self.mean_rate[:, None])

    @property
    def tags_at_large(self) -> Array:
        """Whether each year has more than a last few tags, by which its rates could be told."""
        few = (
            np.maximum(self.at_risk * self.mean_rate.sum(), self.returns.sum(axis=0)) < _FEW_RETURNS
        )
        return ~(few & (self.at_risk < _SMALL_SHARE * self.at_risk.max()))
