"""Whether the model describes its data."""

from collections.abc import Iterator

from fishmort.posterior.checks import Check
from fishmort.posterior.draws import Posterior

MISFIT_P_VALUE = 0.025


def misfit_checks(posterior: Posterior) -> Iterator[Check]:
    for index, name in enumerate(posterior.layout.observations):
        test = posterior.predictive_test(name)
        title = f"misfit_{name}" if index else "misfit"
        message = (
            f"Posterior predictive p = {test.p_value:.3f} for {name.replace('_', ' ')}; "
            f"{test.coverage:.0%} of cells lie inside their 95% intervals."
        )
        if test.p_value >= MISFIT_P_VALUE:
            yield Check(title, "pass", message)
        else:
            remedy = (
                "The model does not describe these data, so its intervals are too narrow. Look "
                "for a pattern in the residuals and add that structure, or allow overdispersion."
            )
            yield Check(title, "warn", message, remedy)
