"""The named values that a map file attaches to a shape."""

from collections.abc import Mapping
from typing import Any

from uavsim.site.units import words


def lower_keys(fields: Any) -> dict[str, Any]:
    """An object's members that have a value, by lower-case name; nothing for anything else."""
    if not isinstance(fields, Mapping):
        return {}
    return {key.strip().lower(): value for key, value in fields.items() if value is not None}


def by_words(fields: Any) -> dict[str, Any]:
    """`lower_keys`, with "lowerLimit" and "LOWER_LIMIT" both named "lower limit"."""
    if not isinstance(fields, Mapping):
        return {}
    return {" ".join(words(key)): value for key, value in fields.items() if value not in (None, "")}
