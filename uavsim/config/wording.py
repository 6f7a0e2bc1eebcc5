"""Words that several messages need."""


def counted(count: float, noun: str) -> str:
    """A number and its noun, as in "1 flight" and "2,000 new flights"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"
