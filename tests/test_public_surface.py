"""Programs and settings files rely on these names. Run this file to print today's list."""

import inspect
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import get_args

import numpy as np
from pydantic import BaseModel
from support import market
from typer.main import get_command

from rppi import flows, models
from rppi.cli.commands import app
from rppi.models.methods import METHODS
from rppi.models.methods.spliced import SplicedMethod
from rppi.models.refitting import WindowFitter
from rppi.project.settings import Settings

EXTENSIONS = {
    "rppi.models.methods": ["METHODS", "ImputationMethod", "LinkMethod"],
    "rppi.models.methods.spliced": ["SplicedMethod"],
    "rppi.models.refitting": ["WindowFitter"],
}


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


def extension_names():
    """What the manual's example of a new method imports."""
    for module, names in EXTENSIONS.items():
        yield f"{module}: {' '.join(name for name in names if hasattr(import_module(module), name))}"


def surface():
    yield from python_names()
    yield from extension_names()
    for name, command in get_command(app).commands.items():
        yield f"rppi {name}: {' '.join(option for parameter in command.params for option in parameter.opts)}"
    yield from setting_names("", Settings)
    for name, method in METHODS.items():
        yield from setting_names(f"series {name}", method)


def by_owner(lines):
    return {owner: set(names.split()) for owner, _, names in (line.partition(":") for line in lines)}


def test_no_public_name_goes_or_comes_unnoticed():
    assert by_owner(surface()) == by_owner((Path(__file__).parent / "stored/public.txt").read_text().splitlines())


def test_a_method_written_for_1_0_0_still_runs(monkeypatch):
    class RatioFitter(WindowFitter):
        def levels(self, sales, periods):
            assert sales.traits.shape[1] and periods.start >= sales.span.first
            return np.array(
                [np.mean(sales.at(each).log_price - np.log(sales.at(each).measure("appraisal"))) for each in periods]
            )

    class Ratio(SplicedMethod):
        @property
        def measures(self):
            return ("appraisal",)

        @property
        def fitter(self):
            return RatioFitter(self.by_area, window=2)

    monkeypatch.setitem(METHODS, "ratio", Ratio)
    sales = market(years=1).sales
    ratios = np.log(sales["price"] / sales["appraisal"]).groupby(sales["date"].dt.quarter).mean()
    index = models.price_index(sales, method="ratio", remove_outliers=False)
    np.testing.assert_allclose(index["value"], 100 * np.exp(ratios - ratios.iloc[0]))


def test_every_setting_of_a_project_is_described():
    def undescribed(model):
        for name, field in model.model_fields.items():
            yield from [] if field.description else [name]
            for inner in (field.annotation, *get_args(field.annotation)):
                if inspect.isclass(inner) and issubclass(inner, BaseModel):
                    yield from undescribed(inner)

    assert list(undescribed(Settings)) == []


if __name__ == "__main__":
    print(*(line.strip() for line in surface()), sep="\n")
