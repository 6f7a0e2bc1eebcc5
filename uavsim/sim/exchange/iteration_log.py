"""What a scheme logs while it plans: some numbers for each iteration."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.sim.exchange.checks import BadAnswerError

MOST_ITERATIONS, MOST_NAMES = 10_000, 32


class IterationLog:
    """It has a row for each call of `add`."""

    def __init__(self) -> None:
        self._rows: list[dict[str, float]] = []
        self._names: set[str] = set()

    def add(self, numbers: Mapping[str, Any]) -> None:
        """Raises `BadAnswerError`. A number may be infinite, and NaN is kept as infinity."""
        row = {}
        for name, given in numbers.items():
            if not (name.isascii() and name.isidentifier()):
                raise BadAnswerError(f'it logs {name!r}, but a name is a word like "objective"')
            if (value := np.asarray(given)).size != 1 or value.dtype.kind not in "biuf":
                raise BadAnswerError(
                    f"it logs {name} = {given!r:.60}, which is not one real number"
                )
            # In the store, NaN says that nothing was logged, which would hide a divergence.
            row[name] = np.inf if np.isnan(value).any() else float(value.item())
        if len(self._rows) == MOST_ITERATIONS or len(self._names | row.keys()) > MOST_NAMES:
            raise BadAnswerError(
                f"it logs too much: a flight has at most {MOST_ITERATIONS:,} iterations and "
                f"{MOST_NAMES} names"
            )
        self._rows.append(row)
        self._names.update(row)

    def arrays(self) -> dict[str, Floats]:
        """Under their stored names. An iteration that has not logged a name has NaN."""
        return {
            f"log_{name}": np.array([row.get(name, np.nan) for row in self._rows])
            for name in sorted(self._names)
        }
