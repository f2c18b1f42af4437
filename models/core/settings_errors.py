"""Checks settings against a pydantic model, with errors in the user's terms."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ValidationError

from .errors import InputError, did_you_mean

Model = TypeVar("Model", bound=BaseModel)


def as_list(value: Any) -> Any:
    """Wraps a single name in a list, so that one name will do wherever a list is wanted."""
    return [value] if isinstance(value, str) else value


OneOrMore = Annotated[tuple[str, ...], BeforeValidator(as_list, json_schema_input_type=str | list[str])]


def validated(model: type[Model], settings: Mapping[str, Any], prefix: str = "") -> Model:
    """Returns the settings as the model, or raises an InputError that names the setting at fault after `prefix`."""
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        names, section = _locate(model, problem["loc"])
        match problem["type"]:
            case "extra_forbidden":
                cause = f"there is no such setting here. {did_you_mean(names[-1], section.model_fields)}"
            case "missing":
                cause = "this setting is needed."
            case "value_error":
                cause = problem["msg"].removeprefix("Value error, ")
            case _:
                cause = f"{problem['msg']}, not {problem['input']!r}."
        setting = (prefix + ".".join(names)).rstrip(".")
        raise InputError(f"{setting}: {cause}".removeprefix(": ")) from None


def _locate(section: type[BaseModel], location: Sequence[Any]) -> tuple[list[str], type[BaseModel]]:
    """Follows the location of a pydantic error. Returns the names that lead to the setting, and its section's model."""
    names = []
    parts = iter(location)
    for part in parts:
        names.append(str(part))
        field_type = section.model_fields[part].annotation if part in section.model_fields else None
        if get_origin(field_type) is dict:  # sections under names of the user's choice
            names += map(str, islice(parts, 1))
            _, field_type = get_args(field_type)
        field_type = next(iter(get_args(field_type)), field_type)  # an optional section
        if not (isinstance(field_type, type) and issubclass(field_type, BaseModel)):
            break
        section = field_type
    return names, section
