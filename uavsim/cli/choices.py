"""The options that choose a part of the results, for a figure or a table."""

from typing import TYPE_CHECKING, Any

from uavsim.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def named_texts(option: str, given: list[str] | None) -> dict[str, str]:
    """The values of an option of the form NAME=TEXT."""
    if wrong := [pair for pair in given or () if "=" not in pair]:
        raise InputError(f"{option} {wrong[0]}: must have the form NAME=TEXT")
    return {
        name.strip(): text.strip()
        for name, _, text in (pair.partition("=") for pair in given or ())
    }


def chosen_results(results: "xr.Dataset", at: list[str], schemes: list[str]) -> "xr.Dataset":
    """The results at the values of `--at`, with the schemes of `--scheme` in their order."""
    from uavsim.report.selection import coordinate_of
    from uavsim.report.statistics import find_scheme
    from uavsim.report.tables import value_label

    places: dict[str, list[int]] = {}
    for key, text in (pair for given in at for pair in named_texts("--at", [given]).items()):
        name = coordinate_of(results, key)
        values = results[name].values.tolist()
        found = [n for n, value in enumerate(values) if text in (str(value), value_label(value))]
        if not found:
            raise InputError(
                f"--at {key}={text}: its values are {', '.join(map(value_label, values))}"
            )
        places[name] = list(dict.fromkeys([*places.get(name, []), *found]))
    kept: dict[Any, list[int]] = {}
    for name, found in places.items():  # Keys that move together share a dimension.
        dimension = results[name].dims[0]
        kept[dimension] = [place for place in found if place in kept.get(dimension, found)]
        if not kept[dimension]:
            raise InputError(f"no sweep point has all of {', '.join(at)}")
    stored = results["scheme"].values.tolist()
    return results.isel(kept).sel(
        scheme=[*dict.fromkeys(find_scheme(stored, scheme) for scheme in schemes or stored)]
    )
