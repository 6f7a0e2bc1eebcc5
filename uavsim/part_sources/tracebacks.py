"""Finds where in a user's own code an exception arose."""

import traceback
from pathlib import PurePath
from types import FrameType

from uavsim.errors import InputError, SchemeError
from uavsim.part_sources.installed import is_installed_file
from uavsim.part_sources.user_modules import MODULE_PREFIX

_Line = tuple[FrameType, int]


def _top_name(frame: FrameType, attribute: str = "__name__") -> str:
    return str(frame.f_globals.get(attribute) or "").partition(".")[0]


def _is_cell(filename: str) -> bool:
    """A notebook names each cell's file after a hash, which tells its user nothing."""
    is_of_kernel = PurePath(filename).parent.name.startswith("ipykernel_")
    return is_of_kernel or filename.startswith("<ipython-input")


def _is_of_a_library(frame: FrameType) -> bool:
    """A compiled extension's frame has a relative path, so the module's file counts too."""
    paths = frame.f_code.co_filename, str(frame.f_globals.get("__file__"))
    return any(map(is_installed_file, paths)) or paths[0].startswith("<frozen")


def _is_of_a_part(frame: FrameType) -> bool:
    """Whether it runs a part's file, or a method that a part has from any other file."""
    owner = type(frame.f_locals.get("self"))
    is_ours = any(base.__module__.startswith("uavsim.") for base in owner.__mro__)
    return (is_ours and hasattr(owner, "Options")) or _top_name(frame).startswith(MODULE_PREFIX)


def _own_lines(fault: BaseException) -> list[_Line]:
    """The lines of the traceback that are in a user's files, the innermost one last."""
    walked = traceback.walk_tb(fault.__traceback__)
    lines = [(frame, number) for frame, number in walked if _top_name(frame) != "uavsim"]
    of_parts = [frame for frame, _ in lines if _is_of_a_part(frame)]
    # An entry point's package is its author's own, although it is installed.
    packages = {_top_name(f, name) for f in of_parts for name in ("__name__", "__package__")} - {""}
    own = [(f, n) for f, n in lines if _top_name(f) in packages or not _is_of_a_library(f)]
    # Python makes code without a file, as for a dataclass. So does a prompt, for all its code.
    names = [frame.f_code.co_filename for frame, _ in own]
    return [
        line
        for line, name in zip(own, names, strict=True)
        if not name.startswith("<") or name == names[0] or _is_cell(name)
    ]


def users_line(fault: BaseException) -> str:
    """The innermost line of a user's own code, as "helper.py, line 3"; empty without one."""
    if not (lines := _own_lines(fault)):
        return ""
    frame, number = lines[-1]
    if _is_cell(frame.f_code.co_filename):
        return f"line {number} of the cell with {frame.f_code.co_qualname}"
    path = PurePath(frame.f_code.co_filename)
    name = "/".join(path.parts[-2:]) if path.name == "__init__.py" else path.name
    return f"{name}, line {number}"


def with_users_line(text: str, fault: BaseException) -> str:
    """The text about an exception, and after it that line in brackets."""
    if isinstance(fault, SyntaxError) and str(fault.filename).endswith(".py"):
        return text  # Its message has the line, which never ran and so has no frame.
    if not (line := users_line(fault)):
        return text
    return f"{text}, called from {line}" if isinstance(fault, SchemeError) else f"{text} ({line})"


def first_fault(error: BaseException) -> BaseException:
    """The exception that one of our errors reports, or else the error itself."""
    while isinstance(error, InputError | SchemeError) and error.__cause__:
        error = error.__cause__
    return error


def traceback_text(error: BaseException) -> str:
    """The traceback of that exception, as Python prints it."""
    return "".join(traceback.format_exception(first_fault(error))).rstrip()
