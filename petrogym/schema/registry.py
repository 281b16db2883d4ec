"""The classes that a scenario picks by name: reservoir models and price processes."""

from typing import TypeVar

from petrogym.common.errors import suggestion
from petrogym.schema.section import BadKeyError, Section

Kind = TypeVar("Kind", bound=Section)


class Registry(dict[str, type[Kind]]):
    """Maps a name to the class whose field `key` has that name as its default."""

    def __init__(self, key: str) -> None:
        super().__init__()
        self.key = key

    def add(self, new: type[Kind]) -> None:
        """Register a class. It may replace itself, as when a notebook's cell runs again."""
        field = new.model_fields.get(self.key)
        if field is None or not isinstance(name := field.default, str):
            return  # A base class has no name.
        old = self.get(name, new)
        hides_built_in = old.__module__.startswith("petrogym.") and old.__module__ != new.__module__
        if old.__name__ != new.__name__ or hides_built_in:
            raise BadKeyError(
                self.key,
                f"{name!r} already names {old.__name__}; give {new.__name__} a name of its own, "
                f'as in {self.key}: Literal["mine"] = "mine"',
            )
        self[name] = new

    def remedy(self, name: str) -> str:
        """Return the remedy for a name that is not registered."""
        return f"import its module if it is your own; otherwise, {suggestion(name.lower(), self)}"
