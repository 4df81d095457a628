"""Bringing the model of a fit saved in an earlier format up to the present one."""

from typing import Any

from fishmort._schema import PlainSpec

FORMAT_VERSION = 3

# By kind, the keys that give a format-1 model the priors and likelihood that it was fitted with.
_AS_IN_FORMAT_1: dict[str, dict[str, Any]] = {
    "tag-return": {"defaults": 1, "shedding_clock": "calendar"},
    "cjs": {"defaults": 1},
    "brownie": {"defaults": 1},
}


def migrated(spec: PlainSpec, version: int) -> PlainSpec:
    """The spec that means today what `spec` meant in format `version`.

    Format 3 only adds to format 2: keys, doubts in the ledger, and rows by group.
    """
    if version == 1:
        return _with_available_as_sampled(spec) | _AS_IN_FORMAT_1.get(spec.get("kind", ""), {})
    return spec


def told_apart(versions: dict[str, str], version: int) -> dict[str, str]:
    """The versions that made a fit in format `version`, with a name of its own for each release.

    The first two releases both call themselves 0.1.0. The new name is kept when the fit is saved
    again, in a later format.
    """
    if versions.get("fishmort") != "0.1.0":
        return versions
    return versions | {"fishmort": f"0.1.0+format{version}"}


def _with_available_as_sampled(spec: PlainSpec) -> PlainSpec:
    """In format 1, a recycling model without tags listed `available` as 1, but sampled it."""
    if spec.get("kind") != "recycling" or spec["data"].keys() & {"tagged", "reward"}:
        return spec
    return spec | {"priors": {"available": "Uniform(lower=0, upper=1)"} | spec["priors"]}
