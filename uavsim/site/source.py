"""A user's file, and what there is to say about it."""

from dataclasses import dataclass, field

from uavsim.errors import InputError


@dataclass
class Remarks:
    """`check` prints the details; every command prints the rest. Each is kept once."""

    headlines: dict[str, None] = field(default_factory=dict)
    details: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """A file's bytes, under the name that messages call it by."""

    name: str
    content: bytes = field(repr=False)
    remarks: Remarks = field(default_factory=Remarks, compare=False)

    def error(self, text: str) -> InputError:
        """An error to raise."""
        return InputError(f"{self.name}: {text}")

    def sum_up(self, text: str) -> None:
        """Add a headline."""
        self.remarks.headlines[f"{self.name}: {text}"] = None

    def tell(self, text: str) -> None:
        """Add a detail."""
        self.remarks.details[f"{self.name}: {text}"] = None

    def warn(self, text: str) -> None:
        """Add a warning."""
        self.remarks.warnings[f"{self.name}: {text}"] = None


def plain(name: object, longest: int = 80) -> str:
    """A name from a file on one line, with nothing in it that a terminal would act on."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(name)[:1000]).split())
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def some(names: list[str], most: int = 5) -> str:
    """The first few of a list."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" * (len(names) > most))
