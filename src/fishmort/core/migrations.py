"""Bringing the model of a fit saved in an earlier format up to the present one."""

from typing import Any

FORMAT_VERSION = 1


def migrated(spec: dict[str, Any], version: int) -> dict[str, Any]:
    """The spec that means today what `spec` meant in format `version`."""
    return spec
