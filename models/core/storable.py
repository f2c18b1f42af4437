"""The base of every fitted model and filter state that the cache stores."""

from typing import ClassVar


class Storable:
    """A frozen dataclass that is stored field by field, and so never pickled.

    A field holds a number, an array of numbers, text, None, another `Storable`, or a list or dictionary of these.
    """

    # Only these classes are ever built from a stored table.
    classes_by_kind: ClassVar[dict[str, type["Storable"]]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        Storable.classes_by_kind[cls.kind()] = cls

    @classmethod
    def kind(cls) -> str:
        """Returns the name under which the class is stored."""
        return f"{cls.__module__}.{cls.__qualname__}"
