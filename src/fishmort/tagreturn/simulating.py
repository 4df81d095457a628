"""Simulating whole histories: each round ends every stretch, and starts those of fish let go."""

import numpy as np

from fishmort.modelling import Array
from fishmort.modelling.observations import dirichlet_weights
from fishmort.modelling.states import evaluator_of
from fishmort.tagreturn.reports import Reports
from fishmort.tagreturn.stretches import Stretches
from fishmort.tagreturn.tag_rates import numbers_of_tags
from fishmort.tagreturn.tag_states import TagStates


def simulate_histories(
    tags: TagStates,
    stretches: Stretches,
    dated: Array | None,
    concentration: Array | None,
    rng: np.random.Generator,
) -> Reports:
    """From the `stretches` of first release. The rates of `tags` are plain numbers."""
    design = tags.design
    rounds = [_next_reports(tags, stretches, concentration, rng)]
    rounds[0] = rounds[0]._replace(fish=np.arange(len(rounds[0].fish)))
    while len((back := rounds[-1].take(rounds[-1].goes_back(design))).fish):
        again = _next_reports(tags, back.restarts(tags.areas.of_fleet), None, rng)
        rounds.append(again._replace(fish=back.fish[again.fish]))
    reports = Reports.joined(rounds)
    if dated is not None:
        has_date = rng.random(len(reports.fish)) < dated[reports.column]
        reports = reports._replace(step=np.where(has_date, reports.step, len(design.year_of_step)))
    return reports.take(np.argsort(reports.fish, kind="stable"))


def _next_reports(
    tags: TagStates, stretches: Stretches, concentration: Array | None, rng: np.random.Generator
) -> Reports:
    """Their `fish` is the stretch that each one ends."""
    design, states = tags.design, tags.of(stretches)
    evaluator, steps = evaluator_of(states), len(design.year_of_step)
    watched = tags.areas.possible(stretches) & ~np.isnan(design.returns[stretches.cohort])
    by_tags = [states.seen * (tags.tags == count)[:, None] for count in numbers_of_tags(design)]
    cells = [np.asarray(evaluator.cells(seen)) * watched[:, :steps] for seen in by_tags]
    p = np.stack(cells, axis=3)
    shares = np.maximum(p.reshape(len(p), -1), 0)
    shares = np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
    if concentration is not None:
        shares = dirichlet_weights(concentration * shares, rng)
    counts = rng.multinomial(stretches.totals, shares / shares.sum(axis=1, keepdims=True))
    counts = counts[:, :-1].reshape(p.shape)
    occupied = np.nonzero(counts)
    stretch, step, column, state = (np.repeat(axis, counts[occupied]) for axis in occupied)

    # Within its step, a report comes at a time that is exponential, and cut off at both ends.
    cohort, area = stretches.cohort[stretch], tags.areas.has_column.argmax(axis=0)[column]
    start = np.where(step == stretches.step[stretch], stretches.timing[stretch], 0)
    length = design.recorded[cohort, step] - start
    ending = np.asarray(tags.rates.ending) / design.periods
    rate = ending[tags.situation[cohort, step], state * len(tags.areas.names) + area]
    wait = -np.log1p(rng.random(len(step)) * np.expm1(-rate * length)) / rate
    return Reports(stretch, cohort, step, start + wait, column, state + 1)
