"""The variables of a MATLAB file."""

import io
from typing import Any

from uavsim.site.source import Source, plain

_SAVE_AS = "write it with save(..., '-v7')"


def is_matlab_file(source: Source) -> bool:
    """Whether the file is MATLAB's, by its content or its name."""
    return source.content.startswith(b"MATLAB ") or source.name.lower().endswith(".mat")


def matlab_variables(source: Source) -> dict[str, Any]:
    """As SciPy reads them. Raises `InputError`."""
    from scipy.io import loadmat  # Slow to import.

    if source.content.startswith(b"# Created by Octave"):
        raise source.error(f"has Octave's text format; {_SAVE_AS}")
    try:
        found = loadmat(io.BytesIO(source.content))
    except NotImplementedError:
        raise source.error(f"has MATLAB's format 7.3; {_SAVE_AS}") from None
    except Exception as error:  # A damaged file raises errors of many kinds.
        raise source.error(f"is no MATLAB file that can be read: {plain(error)}") from None
    return {name: value for name, value in found.items() if not name.startswith("__")}
