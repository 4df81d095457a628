"""The keys and quantities that the Cormack-Jolly-Seber and Brownie models share."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from fishmort._schema import Schema
from fishmort.data.records.section import DataSection
from fishmort.modelling.rates import Formulas, effect_quantities
from fishmort.modelling.rates.classes import RESULTS_BY, By, GroupName, GroupNames
from fishmort.priors.distributions import PROBABILITY, REAL
from fishmort.priors.sets import Quantity

_NOT_FOR_SURVIVAL = {
    "effort",
    "planted",
    "double_tags",
    "years_at_liberty",
    "time_step",
    "last_period",
    "gears",
}
RECOVERY_KEYS = {
    key: field for key, field in DataSection.model_fields.items() if key not in _NOT_FOR_SURVIVAL
}

_FLAT = "Beta(alpha=1, beta=1)"
_SPREAD = "LogNormal(median=0.4, sigma=0.75)"


def survival_quantities(detection: str, apparent: str, typical: float) -> dict[str, Quantity]:
    def product(label: str) -> Quantity:
        return Quantity(label, "probability", PROBABILITY, takes_prior=False)

    def parts(name: str, label: str, typical: float) -> dict[str, Quantity]:
        level = Quantity(f"the level of {label}", "probability", PROBABILITY, _FLAT, typical)
        spread = Quantity(f"sd of logit {name} about its level", default=_SPREAD, nuisance=True)
        return {
            f"{name}_base": product(f"{label} at average covariates"),
            f"{name}_level": replace(level, excluded=(0, 1)),
            f"{name}_spread": replace(spread, excluded=(0,)),
            f"{name}_departure": Quantity(
                f"departure of logit {name} from its level", support=REAL, takes_prior=False
            ),
        }

    return {
        "survival": Quantity(
            f"{apparent}survival", "probability per year", PROBABILITY, _FLAT, 0.5, excluded=(0,)
        ),
        detection: Quantity(detection, "probability", PROBABILITY, _FLAT, typical),
        "Z": Quantity(f"{apparent}total mortality", "per year", takes_prior=False),
        "survival_product": product(f"{apparent}survival over several years"),
        f"survival_times_{detection}": product(f"survival times {detection}"),
        **effect_quantities(["survival", detection]),
        **parts("survival", f"{apparent}survival", 0.5),
        **parts(detection, detection, typical),
    }


class SurvivalStructure(Schema):
    survival_by: By = Field(
        default="constant",
        description="How survival varies. A list gives the first year of each block.",
    )
    survival_by_group: GroupName | None = Field(
        default=None,
        description='A group, such as "sex", each of whose values has its own survival.',
    )
    effects: Formulas | None = Field(
        default=None,
        description="A formula for each rate that has covariates or random years, such as "
        '{"survival": "flow + (1 | year)"}.',
    )
    results_by: GroupNames | None = Field(default=None, description=RESULTS_BY)
    defaults: Literal[1, 2] = Field(
        default=2,
        description="The set of default priors. In set 2, rates that differ by year share a "
        "level. In set 1 they are independent.",
    )
