"""What `--label` renames in a table. A scheme's label also names the owner of its options."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from uavsim.errors import InputError
from uavsim.part_sources.sources import OPTIONS_PREFIX, options_prefix
from uavsim.parts.names import part_names, short_name
from uavsim.report.parameters import parameter_of


def by_stored_name(labels: Mapping[str, str], schemes: Sequence[str]) -> dict[str, str]:
    """A scheme may be named without its files. Other names stay as they are."""
    stored = {short_name(scheme): scheme for scheme in reversed(schemes)}
    found = {}
    for given, text in labels.items():
        if (name := given if given in schemes else stored.get(given, given)) in found:
            raise InputError(f"--label {name} is given twice; remove one")
        found[name] = text
    return found


def owners_of(key: str, schemes: Iterable[str]) -> list[str]:
    """The schemes with a part that has this key as an option."""
    return [s for s in schemes if key.startswith(tuple(map(options_prefix, part_names(s))))]


def key_names(
    keys: Iterable[str], schemes: Sequence[str], labels: Mapping[str, str]
) -> dict[str, str]:
    """Each key's name in a table. `labels` are by stored name."""
    names, of_schemes = {}, []
    for key in keys:
        names[key], owners = labels.get(key, parameter_of(key).name), owners_of(key, schemes)
        if key not in labels and labels.keys() & owners:
            *others, last = dict.fromkeys(labels.get(s, short_name(s)) for s in owners)
            listed = " and ".join(filter(None, [", ".join(others), last]))
            names[key] = f"{parameter_of(key, names_part=False).name} of {listed}"
            of_schemes.append(key)
    counts = Counter(names.values())
    for key in of_schemes:
        if counts[names[key]] > 1:  # Both parts of a scheme have an option of this name.
            names[key] += f", {key.removeprefix(OPTIONS_PREFIX).partition('.')[0]}"
    return names


def unused_labels(
    labels: Mapping[str, str], hidden: Iterable[str], keys: Iterable[str]
) -> list[str]:
    """The labelled ones of these schemes that the name of no key mentions either."""
    named = [key for key in keys if key not in labels]
    return [s for s in hidden if s in labels and not any(owners_of(key, [s]) for key in named)]
