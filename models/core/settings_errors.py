"""Checks settings against a pydantic model, with errors in the user's terms."""

from collections.abc import Mapping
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
    """Returns the settings as the model, or raises an InputError that names the setting at fault."""
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        names, parts = [], iter(problem["loc"])
        for part in parts:
            names.append(str(part))
            inner = model.model_fields[part].annotation if part in model.model_fields else None
            if get_origin(inner) is dict:  # sections under names of the user's choice
                names += map(str, islice(parts, 1))
                inner = get_args(inner)[1]
            inner = next(iter(get_args(inner)), inner)  # an optional section
            if not (isinstance(inner, type) and issubclass(inner, BaseModel)):
                break
            model = inner  # pyright: ignore[reportAssignmentType]
        match problem["type"]:
            case "extra_forbidden":
                cause = f"there is no such setting here. {did_you_mean(names[-1], model.model_fields)}"
            case "missing":
                cause = "this setting is needed."
            case "value_error":
                cause = problem["msg"].removeprefix("Value error, ")
            case _:
                cause = f"{problem['msg']}, not {problem['input']!r}."
        raise InputError(f"{(prefix + '.'.join(names)).rstrip('.')}: {cause}".removeprefix(": ")) from None
