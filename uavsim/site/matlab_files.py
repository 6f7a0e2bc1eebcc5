"""The variables of a MATLAB file."""

import io
from collections.abc import Container
from typing import Any

from uavsim.site.source import Source, plain

_SAVE_AS = "write it with save(..., '-v7')"


def is_matlab_file(source: Source) -> bool:
    """Whether the file is MATLAB's, by its content or its name."""
    return source.content.startswith(b"MATLAB ") or source.name.lower().endswith(".mat")


def matlab_variables(source: Source, wanted: Container[str] | None = None) -> dict[str, Any]:
    """As SciPy reads them. Raises `InputError`.

    With `wanted`, only those and the structs are read. The others are None, so they cannot fail.
    """
    from scipy.io import loadmat, whosmat  # Slow to import.

    if source.content.startswith(b"# Created by Octave"):
        raise source.error(f"has Octave's text format; {_SAVE_AS}")
    try:
        kinds = {name: kind for name, _, kind in whosmat(io.BytesIO(source.content))}
        read = [n for n in kinds if wanted is None or n in wanted or kinds[n] == "struct"]
        found = loadmat(io.BytesIO(source.content), variable_names=read)
    except NotImplementedError:
        raise source.error(f"has MATLAB's format 7.3; {_SAVE_AS}") from None
    except Exception as error:  # A damaged file raises errors of many kinds.
        advice = f"{_SAVE_AS}, without sparse logical arrays"
        raise source.error(
            f"is no MATLAB file that can be read: {plain(error)}; {advice}"
        ) from None
    return {name: found.get(name) for name in kinds if not name.startswith("__")}
