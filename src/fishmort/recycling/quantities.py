"""The names in a recycling model, in the order of the summary."""

from fishmort.priors.distributions import PROBABILITY
from fishmort.priors.sets import Quantity

REPORTING = {"standard": "reporting", "reward": "reward_reporting"}  # by batch of tags

QUANTITIES = {
    "recycling_rate": Quantity("recycling rate", "captures per fish caught", takes_prior=False),
    "available": Quantity(
        "available fraction",
        "share of fish",
        PROBABILITY,
        "Uniform(lower=0, upper=1)",
        0.6,
        excluded=(0,),
    ),
    "Q": Quantity(
        "seasonal catchability",
        "captures per fish",
        default="LogNormal(median=0.5, sigma=1.5)",
        typical=0.5,
        excluded=(0,),
    ),
    "reporting": Quantity(
        "reporting rate", "probability", PROBABILITY, typical=0.25, excluded=(0,)
    ),
    "reward_reporting": Quantity(
        "reporting rate of reward tags",
        "probability",
        PROBABILITY,
        1.0,
        excluded=(0,),
        nuisance=True,
    ),
    "return_rate": Quantity("reporting rate times Q", "reports per tag", takes_prior=False),
    "fraction_caught": Quantity(
        "fish caught at least once", "share of fish", PROBABILITY, takes_prior=False
    ),
    "fraction_killed": Quantity(
        "fish killed by hooking", "share of fish", PROBABILITY, takes_prior=False
    ),
    # The rest come from other studies. Nobody expects these tags to inform them.
    "catch": Quantity("catch", "fish", excluded=(0,), nuisance=True),
    "population": Quantity("population", "fish", excluded=(0,), nuisance=True),
    "hooking_mortality": Quantity(
        "hooking mortality", "probability per capture", PROBABILITY, 0.0, nuisance=True
    ),
    "initial_loss": Quantity(
        "initial tag loss", "probability", PROBABILITY, 0.0, excluded=(1,), nuisance=True
    ),
    "shedding": Quantity(
        "tag shedding", "probability per season", PROBABILITY, 0.0, excluded=(1,), nuisance=True
    ),
    "tag_removal": Quantity(
        "removal of reported tags",
        "probability per report",
        PROBABILITY,
        0.0,
        nuisance=True,
        reserved=False,
    ),
    "reward_tag_removal": Quantity(
        "removal of reported reward tags",
        "probability per report",
        PROBABILITY,
        nuisance=True,
        reserved=False,
    ),
}
