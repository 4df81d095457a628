"""The names in a tag-return model, in the order of the summary, with their default priors."""

from fishmort.modelling.rates import effect_quantities
from fishmort.priors.distributions import PROBABILITY, REAL
from fishmort.priors.sets import Quantity
from fishmort.tagreturn.telemetry.options import TELEMETRY

_RATE, _LENGTH = "per year", "units of the lengths"
_SMALL_LOSS = "Beta(alpha=1, beta=19)"
_M, _F = "LogNormal(median=0.2, sigma=0.75)", "LogNormal(median=0.2, sigma=1.5)"
_SPREAD = "LogNormal(median=0.4, sigma=0.75)"
_FLAT = "Beta(alpha=1, beta=1)"


def _derived(label: str, unit: str = "", support: tuple[float, float] | None = None) -> Quantity:
    return Quantity(label, unit, support or Quantity.support, takes_prior=False)


SHEDDING = {
    "shedding": Quantity(
        "tag shedding",
        "probability per year",
        PROBABILITY,
        "Beta(alpha=1, beta=4)",
        0.1,
        excluded=(1,),
    ),
    "initial_loss": Quantity(
        "initial tag loss", "probability", PROBABILITY, _SMALL_LOSS, excluded=(1,)
    ),
    "retention": _derived("tag retention", "probability", PROBABILITY),
}

TAG_RETURN = {
    "M": Quantity("natural mortality", _RATE, default=_M, typical=0.2),
    "F": Quantity("fishing mortality", _RATE, default=_F, typical=0.2),
    "F_total": _derived("total fishing mortality", _RATE),
    "Z": _derived("total mortality", _RATE),
    "survival": _derived("survival", "probability per year", PROBABILITY),
    "harvest_rate": _derived("harvest rate", "share of the stock per year", PROBABILITY),
    "exploitation": Quantity(
        "exploitation",
        "share of the stock kept per year",
        PROBABILITY,
        takes_prior=False,
        reserved=False,
    ),
    "q": Quantity("catchability", "per unit of effort", excluded=(0,)),
    "M_level": Quantity("the level of M", _RATE, default=_M, typical=0.2, excluded=(0,)),
    "M_spread": Quantity(
        "sd of log M about its level", default=_SPREAD, excluded=(0,), nuisance=True
    ),
    "M_departure": _derived("departure of log M from its level", support=REAL),
    "F_level": Quantity("the level of total F", _RATE, default=_F, typical=0.2, excluded=(0,)),
    "F_shares": Quantity("a fleet's weight in total F", default=1, excluded=(0,), nuisance=True),
    "F_spread": Quantity(
        "sd of log F about its level", default=_SPREAD, excluded=(0,), nuisance=True
    ),
    "F_departure": _derived("departure of log F from its level", support=REAL),
    "F_at_mean_effort": Quantity(
        "total F at mean effort", _RATE, default="Exponential(lam=1)", typical=0.3, excluded=(0,)
    ),
    "harvest.total": Quantity(
        "harvest rate at mean effort",
        "share of the stock",
        PROBABILITY,
        _FLAT,
        0.3,
        excluded=(0, 1),
    ),
    "harvest.shares": Quantity(
        "a fleet's weight in the harvest", default=1, excluded=(0,), nuisance=True
    ),
    "reporting": Quantity("the reporting rate", "probability", PROBABILITY),
    **effect_quantities(["M", "F", "reporting", "selectivity"]),
    "M_base": _derived("natural mortality at average covariates", _RATE),
    "F_base": _derived("fishing mortality at average covariates", _RATE),
    "reporting_base": _derived("reporting at average covariates", "probability", PROBABILITY),
    **SHEDDING,
    **TELEMETRY,
    "tagging_mortality": Quantity(
        "tagging mortality", "probability", PROBABILITY, _SMALL_LOSS, excluded=(1,)
    ),
    "hooking_mortality": Quantity(
        "hooking mortality", "probability", PROBABILITY, "Beta(alpha=2, beta=18)"
    ),
    "fleet_known": Quantity("returns that name their fleet", "probability", PROBABILITY, _FLAT),
    "year_known": Quantity("returns that give their date", "probability", PROBABILITY, _FLAT),
    "selectivity": Quantity(
        "selectivity", "relative to the reference class", default="LogNormal(mu=0, sigma=1.5)"
    ),
    "selectivity_L50": Quantity("the length at which half are selected", _LENGTH, excluded=(0,)),
    "selectivity_rise": Quantity("the length from 50% to 95% selected", _LENGTH, excluded=(0,)),
    "selectivity_peak": Quantity("the length of highest selectivity", _LENGTH, excluded=(0,)),
    "selectivity_width": Quantity(
        "the width of the dome",
        "sd of log length",
        default="LogNormal(median=0.4, sigma=0.75)",
        excluded=(0,),
    ),
    "M_exponent": Quantity("the power of length in M", "", REAL, "Normal(mu=-1, sigma=0.3)"),
    # Growth comes from other studies. Nobody expects the returns to inform it.
    "Linf": Quantity("asymptotic length", _LENGTH, excluded=(0,), nuisance=True),
    "K": Quantity("the rate of growth", _RATE, nuisance=True),
    "mixing": Quantity(
        "F before tags have mixed", "relative to F", default="LogNormal(mu=0, sigma=1)"
    ),
    "movement": Quantity("movement between areas", "probability per time step", default=1),
    "movement_weight": Quantity("a move's weight", takes_prior=False, nuisance=True),
    "stray_returns": Quantity(
        "returns in the step of release that come from another area",
        "probability",
        PROBABILITY,
        _FLAT,
        nuisance=True,
        excluded=(0, 1),
    ),
    "season": _derived("a period's share of the year's F", "share", PROBABILITY),
    "season_weight": Quantity(
        "a period's weight in the year's F",
        default="Gamma(alpha=1, beta=1)",
        nuisance=True,
        excluded=(0,),
    ),
    "q_trend": Quantity("trend in log catchability", _RATE, REAL, "Normal(mu=0, sigma=0.05)"),
    "F_deviation_sd": Quantity(
        "sd of log F about q * effort", default="LogNormal(median=0.2, sigma=0.75)", excluded=(0,)
    ),
    "F_deviation": _derived("deviation of log F from q * effort", support=REAL),
    "F_walk_sd": Quantity(
        "sd of yearly steps in log F", default="LogNormal(median=0.2, sigma=0.75)", excluded=(0,)
    ),
    "F_step": _derived("yearly step in log F", support=REAL),
    "effort": _derived("fishing effort", "units of the effort table"),
    "log_effort": Quantity("log of imputed effort", support=REAL, takes_prior=False, nuisance=True),
    "log_effort_walk": _derived("log of imputed effort", support=REAL),
    "effort_start": Quantity("first level of log effort", support=REAL, nuisance=True),
    "effort_cv": Quantity(
        "CV of an effort survey", default="LogNormal(mu=-2.12, tau=5)", nuisance=True, excluded=(0,)
    ),
    "effort_precision": Quantity(
        "precision of steps in log effort",
        default="LogNormal(median=50, sigma=1.5)",
        typical=50,
        nuisance=True,
        excluded=(0,),
    ),
    "concentration": Quantity(
        "Dirichlet concentration",
        "tags",
        default="LogNormal(median=1000, sigma=2)",
        typical=1000,
        excluded=(0,),
    ),
    "recycling_rate": Quantity(
        "the least recycling rate", "captures per fish caught", takes_prior=False, reserved=False
    ),
    "deaths": _derived("deaths by cause", "share of the stock per year", PROBABILITY),
}
