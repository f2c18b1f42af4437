"""Programs and settings files rely on these names. Run this file to print today's list."""

import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args

from pydantic import BaseModel
from typer.main import get_command

from rppi import flows, models
from rppi.cli.commands import app
from rppi.models.methods import METHODS
from rppi.project.settings import Settings


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def python_names():
    for module in (models, flows):
        for name in module.__all__:
            member = getattr(module, name)
            if not inspect.isclass(member):
                yield f"{module.__name__}.{name}: {' '.join(parameters(getattr(member, 'fn', member)))}"
                continue
            names = [*(field.name for field in (fields(member) if is_dataclass(member) else ())), *vars(member)]
            yield f"{module.__name__}.{name}: {' '.join(each for each in names if not each.startswith('_'))}"


def setting_names(title, model):
    yield f"[{title}]: {' '.join(model.model_fields)}"
    for name, field in model.model_fields.items():
        for inner in (field.annotation, *get_args(field.annotation)):
            if inspect.isclass(inner) and issubclass(inner, BaseModel):
                yield from setting_names(f"{title}.{name}".lstrip("."), inner)


def surface():
    yield from python_names()
    for name, command in get_command(app).commands.items():
        yield f"rppi {name}: {' '.join(option for parameter in command.params for option in parameter.opts)}"
    yield from setting_names("", Settings)
    for name, method in METHODS.items():
        yield from setting_names(f"series {name}", method)


def by_owner(lines):
    return {owner: set(names.split()) for owner, _, names in (line.partition(":") for line in lines)}


def test_no_public_name_goes_or_comes_unnoticed():
    assert by_owner(surface()) == by_owner((Path(__file__).parent / "stored/public.txt").read_text().splitlines())


if __name__ == "__main__":
    print(*(line.strip() for line in surface()), sep="\n")
