"""Prior distributions: reading them, looking them up, and eliciting them from experts."""

from fishmort.priors.distributions import Prior
from fishmort.priors.elicitation import Elicitation, elicit_beta, pool_betas
from fishmort.priors.parsing import parse_prior

__all__ = ["Elicitation", "Prior", "elicit_beta", "parse_prior", "pool_betas"]
