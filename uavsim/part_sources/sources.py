"""Where a part's class comes from: all that a worker on any machine needs to load it.

Importing this module compiles nothing and runs no part's code.
"""

import functools
import pkgutil
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from operator import attrgetter
from types import ModuleType
from typing import Any, ClassVar

from uavsim.part_sources.moved_modules import load_stored_class
from uavsim.part_sources.user_modules import OwnModule, new_module, run_file

OPTIONS_PREFIX = "options."


def short_part_name(name: str) -> str:
    """A part's name without its file."""
    return name.rpartition(":")[2]


def options_prefix(name: str) -> str:
    """What the dotted keys of a part's options start with."""
    return f"{OPTIONS_PREFIX}{short_part_name(name)}."


@dataclass(frozen=True)
class PartSource(ABC):
    """`kind` is "planner", "metric" and so on. `name` is as the campaign writes it."""

    kind: str
    name: str
    is_built_in: ClassVar[bool] = False
    """A built-in part's answers need no check, and its kernels stand for its methods."""

    def __str__(self) -> str:
        return f"{self.kind.replace('_', ' ')} {self.name}"

    @abstractmethod
    def load(self) -> Any:
        """The class, which has not been checked yet. This may run a user's code."""

    def may_mention(self, word: str) -> bool:
        """False if it is sure that no code of a user in it has this word."""
        return True


@dataclass(frozen=True)
class BuiltIn(PartSource):
    """One of uavsim's own classes, at "module:Class"."""

    place: str
    is_built_in = True

    def load(self) -> Any:
        """The class, imported from its module."""
        return pkgutil.resolve_name(self.place)

    def may_mention(self, word: str) -> bool:
        """It holds no code of a user."""
        return False


@dataclass(frozen=True, eq=False)
class Prepared(BuiltIn):
    """One of uavsim's own classes, with what it is given in place of options."""

    given: Any


@dataclass(frozen=True)
class SourceFile(PartSource):
    """A class in a user's file, as the campaign recorded that file."""

    code: bytes = field(repr=False)
    class_name: str
    package: str = ""  # an entry point's, for its relative imports
    modules: tuple[OwnModule, ...] = ()
    path: str = field(default="", compare=False)  # where the file was read, if it was the user's

    def module(self) -> ModuleType:
        """The file, run once in each process."""
        path = self.path or self.name.rpartition(":")[0] or self.name
        return run_file(self.code, path, self.package, self.modules)

    def load(self) -> Any:
        """The class, or None if the file has no such name."""
        return getattr(self.module(), self.class_name, None)

    def may_mention(self, word: str) -> bool:
        """The rest of an entry point's package is not known."""
        texts = self.code, *(module.code for module in self.modules)
        return bool(self.package) or any(word.encode() in text for text in texts)


@dataclass(frozen=True)
class PickledClass(PartSource):
    """A copy of a class from a script or a notebook."""

    content: bytes = field(repr=False)

    def load(self) -> Any:
        """The class, unpickled once in each process."""
        return _unpickle(self.content)

    def may_mention(self, word: str) -> bool:
        """A pickle holds its texts as they are."""
        return word.encode() in self.content


@dataclass(frozen=True)
class LiveClass(PartSource):
    """The user's class itself, for a replay in the same process."""

    part_class: type

    def load(self) -> Any:
        """The user's class as it is."""
        return self.part_class


@dataclass(frozen=True)
class Recipe:
    """A scheme's parts: one whole `Scheme`, or a planner and a beamformer or scheduler."""

    parts: tuple[PartSource, ...]
    ignores_wind_and_zones: bool = False
    resets_powers: bool = False
    """On the true channel, which no real UAV could know."""
    plans_jointly: bool = False
    """Its one part plans the path and the schedule."""

    @property
    def takes_turns(self) -> bool:
        """Whether it serves the users by shares, and not by beams."""
        return self.plans_jointly or self.parts[-1].kind == "scheduler"


def _is_importable(cls: type) -> bool:
    try:
        return attrgetter(cls.__qualname__)(sys.modules[cls.__module__]) is cls
    except (AttributeError, KeyError):
        return False


@functools.cache
def _unpickle(content: bytes) -> Any:
    """The copy gets a module of its own, so that pickle can tell it from the original."""
    part_class, module = load_stored_class(content), new_module(content)
    for copied in (part_class, getattr(part_class, "Options", None)):
        if isinstance(copied, type) and not _is_importable(copied):
            copied.__module__, copied.__qualname__ = module.__name__, copied.__name__
            setattr(module, copied.__name__, copied)
    return part_class
