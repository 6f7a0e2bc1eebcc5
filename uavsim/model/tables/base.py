"""What all tables share."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

MAX_DISTANCE_M = 1e6
_LEAST_DBM, _MOST_DBM = -90, 90


class KeyProblemError(ValueError):
    """A fault that involves several keys; `key` is the dotted name of the one to change."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _whole_floats_are_integers(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Integer = Annotated[int, Field(strict=True), BeforeValidator(_whole_floats_are_integers)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Coordinate = Annotated[Number, Field(ge=-MAX_DISTANCE_M, le=MAX_DISTANCE_M)]
Position = tuple[Coordinate, Coordinate]
ONE, EACH, WORD, RANGE = TAGS = "<one>", "<each>", "<word>", "<range>"
"""The forms that one key's value can take."""


def _form_of_points(value: Any) -> str:
    is_list = isinstance(value, list | tuple) and bool(value) and isinstance(value[0], list | tuple)
    return EACH if is_list else WORD if isinstance(value, str) else ONE


_Points = Annotated[Position, Tag(ONE)] | Annotated[tuple[Position, ...], Tag(EACH)]
"""One point, or one for each UAV."""
Starts = Annotated[_Points | Annotated[Literal["free"], Tag(WORD)], Discriminator(_form_of_points)]
Ends = Annotated[_Points | Annotated[Literal["start"], Tag(WORD)], Discriminator(_form_of_points)]
Side = Annotated[Integer, Field(ge=1)]
Dbm = Annotated[Number, Field(ge=_LEAST_DBM, le=_MOST_DBM)]
Text = Annotated[str, Field(strict=True, min_length=1)]


def loaded(default: Any) -> Any:
    """A field that is no campaign key: the loader fills it from the files that the keys name."""
    return Field(default=default, exclude=True, repr=False)


class Table(BaseModel):
    """A table of the campaign file."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_default=True, arbitrary_types_allowed=True
    )

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self  # It never changes.


class PowerTable(Table):
    """A field `<name>_dbm` is another way to give `<name>_w`."""

    @model_validator(mode="before")
    @classmethod
    def _convert_dbm(cls, keys: Any) -> Any:
        in_watts = {}
        for name in filter(cls.model_fields.__contains__, keys if isinstance(keys, dict) else ()):
            twin = name.removesuffix("_dbm") + "_w"
            if twin in cls.model_fields and isinstance(dbm := keys[name], int | float):
                if twin in keys:
                    table = cls.__name__.lower()
                    raise KeyProblemError(
                        f"{table}.{name}", f"and {table}.{twin} exclude each other; keep one"
                    )
                if _LEAST_DBM <= dbm <= _MOST_DBM:  # Otherwise its own field says what is wrong.
                    in_watts[twin] = 10 ** ((dbm - 30) / 10)
        return in_watts | keys if in_watts else keys
