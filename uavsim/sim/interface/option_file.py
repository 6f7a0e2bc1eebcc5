"""A data file that an option of a user's part names."""

import io
from typing import Annotated, Any, Self

from pydantic import AfterValidator, GetCoreSchemaHandler, ValidationInfo


class File(str):
    """The type of an option that names a data file, from the campaign file's folder.

    The campaign reads the file, keeps a copy with its results, and sends it to the workers.
    """

    _content: bytes

    def open(self) -> io.BytesIO:
        """The file's bytes, for `np.load` or `pandas.read_csv`."""
        return io.BytesIO(self._content)

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, handler: GetCoreSchemaHandler) -> Any:
        return handler.generate_schema(Annotated[str, AfterValidator(cls._named)])

    @classmethod
    def _named(cls, name: str, info: ValidationInfo) -> Self:
        """The context of the validation gives a file's content, from the field and the name."""
        file = cls(name)
        if info.context:
            file._content = info.context(info.field_name, name)
        return file
