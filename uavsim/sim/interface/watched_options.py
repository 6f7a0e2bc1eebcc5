"""Records which of the parts' options a flight reads."""

import os
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import OPTIONS_PREFIX


class WatchedOptions:
    """Stands in for `Scenario.options`, and adds the start of each key that is read to `read`.

    `options_under` reads some options. Any other way to a value counts as reading all of them.
    """

    def __init__(self, options: Iterable[tuple[str, Any]], read: set[str]) -> None:
        self._options, self._read = tuple(options), read
        _WATCHED.add(self)

    def under(self, prefix: str) -> dict[str, Any]:
        """The options whose keys start so. To learn that there is none is to read them too."""
        self._read.add(prefix)
        return _under(self._options, prefix)

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(self.under(OPTIONS_PREFIX).items())

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)  # Nobody sees what another process reads.


_WATCHED: weakref.WeakSet[WatchedOptions] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):  # A forked process gets the options without a pickle.
    os.register_at_fork(before=lambda: [*map(tuple, _WATCHED)])


def _under(options: Iterable[tuple[str, Any]], prefix: str) -> dict[str, Any]:
    return {key: value for key, value in options if key.startswith(prefix)}


def watched(scenario: Scenario, read: set[str]) -> Scenario:
    """The same scenario, but what is read of its options is added to `read`."""
    return scenario.model_copy(update={"options": WatchedOptions(scenario.options, read)})


def options_under(scenario: Scenario, prefix: str) -> dict[str, Any]:
    """The options whose dotted keys start so."""
    options: Any = scenario.options
    return options.under(prefix) if isinstance(options, WatchedOptions) else _under(options, prefix)
