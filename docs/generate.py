"""Writes what follows from the descriptions in the code: the reference pages, the schema and the typed settings.

Run it with `make docs`. A page keeps its own text outside the marks `<!-- generated: NAME -->` and `<!-- end -->`.
"""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from typer.main import get_command

from rppi import flows, models
from rppi.cli.commands import app
from rppi.flows.approve import Approved
from rppi.flows.init import Proposal
from rppi.flows.verify import Verified
from rppi.models.api.arguments import Setting, library_settings, series_settings
from rppi.models.methods import METHODS, ImputationMethod
from rppi.models.methods.repeat_sales import RepeatSalesMethod
from rppi.project import schema
from rppi.project.settings import Settings
from rppi.project.upkeep import Pruned
from rppi.tasks.release.account import RowCounts

REPOSITORY = Path(__file__).parents[1]
FAMILIES = {"imputation methods": ImputationMethod, "repeat sales": RepeatSalesMethod}


def generated_files() -> dict[Path, str]:
    """Returns the text that each file should have."""
    parts = {
        "sections": sections(Settings, ""),
        "series": series(),
        "commands": commands(),
        "models": members([getattr(models, name) for name in ("fit_index", "IndexFit", "price_index", "diagnostics")]),
        "simulation": members([models.simulate_market, models.Market]),
        "errors": members([models.InputError, models.GateError]),
        "flows": members([getattr(flows, name) for name in get_command(app).commands if name in flows.__all__]),
        "results": members([flows.RunResult, RowCounts, Proposal, Approved, Verified, Pruned]),
    }
    texts = {name: "\n\n".join(blocks) for name, blocks in parts.items()}
    marked = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    pages = [REPOSITORY / "docs" / name for name in ("settings.md", "commands.md", "python.md")]
    files = {page: marked.sub(lambda at: f"{at[1]}{texts[at[2]]}\n{at[3]}", page.read_text("utf-8")) for page in pages}
    tutorial = REPOSITORY / "docs/tutorial-notebook.md"
    return files | {
        tutorial.with_suffix(".ipynb"): notebook(tutorial.read_text("utf-8")),
        REPOSITORY / "project" / schema.FILE: schema.schema_text(),
        REPOSITORY / "models/api/settings.py": typed_settings(),
    }


def table(header: list[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [header, ["---"] * len(header), *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |".replace("|  |", "| |") for line in lines)


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def parts_of(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from parts_of(argument)


def setting_row(name: str, field: FieldInfo, default: Any) -> list[str]:
    description = one_line(field.description)
    choices = [
        choice for part in parts_of(field.annotation) if get_origin(part) is Literal for choice in get_args(part)
    ]
    if any(f'"{choice}"' not in description for choice in choices):
        description += f" Choose from {', '.join(f'`{choice}`' for choice in choices)}."
    is_empty = (field.is_required() and name != "method") or default is None or default in ((), {}, "")
    shown = "" if is_empty else f"`{json.dumps(default)}`"
    return [f"`{name}`", "needed" if field.is_required() and name != "method" else shown, description]


def sections(model: type[BaseModel], title: str) -> Iterator[str]:
    """Yields a heading and a table for the section, and then for those within it."""
    rows = []
    inner = {}
    for name, field in model.model_fields.items():
        nested = [part for part in parts_of(field.annotation) if inspect.isclass(part) and issubclass(part, BaseModel)]
        if nested:
            inner[f"{title}.{name}".lstrip(".") + ".COLUMN" * (get_origin(field.annotation) is dict)] = (
                field,
                nested[0],
            )
        elif name != "series":
            rows.append(setting_row(name, field, field.get_default(call_default_factory=True)))
    yield table(["setting", "default", "meaning"], sorted(rows, key=lambda row: row[1] != "needed"))
    first: dict[type[BaseModel], str] = {}
    for name, (field, section) in inner.items():
        opening = f"### [{name}]\n\n{one_line(field.description)}"
        if first.setdefault(section, name) == name:
            yield from [opening, *sections(section, name)]
        else:
            yield f"{opening} It has the settings of `[{first[section]}]`."


def methods_named(methods: tuple[str, ...]) -> str:
    for family, kind in FAMILIES.items():
        if set(methods) == {name for name, method in METHODS.items() if issubclass(method, kind)}:
            return family
    return ", ".join(f"`{method}`" for method in methods)


def series() -> Iterator[str]:
    settings = series_settings()
    names = list(dict.fromkeys(setting.name for setting in settings))
    rows = {False: [], True: []}
    for setting in sorted(settings, key=lambda setting: names.index(setting.name)):
        name, *rest = setting_row(setting.name, setting.field, setting.default)
        rows[bool(setting.methods)].append(
            [name, *([methods_named(setting.methods)] if setting.methods else []), *rest]
        )
    yield table(["setting", "default", "meaning"], rows[False])
    yield "### Settings of some methods"
    yield table(["setting", "methods", "default", "meaning"], rows[True])


def commands() -> Iterator[str]:
    for name, command in get_command(app).commands.items():
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        usage = [
            f"[{parameter.name.upper()}]"
            if not parameter.required
            else parameter.name.upper() + "..." * (parameter.nargs < 0)
            for parameter in arguments
        ]
        yield f"### {name}\n\n`{' '.join(['rppi', name, *usage])}`. {one_line(command.help)}"
        rows = [argument_row(parameter) for parameter in command.params if parameter.name != "settings"]
        yield from [table(["argument", "meaning"], rows)] if rows else []


def argument_row(parameter: Any) -> list[str]:
    name = parameter.name.upper()
    if parameter.param_type_name == "option":
        name = parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {parameter.metavar or 'N'}"
    default = f" The default is `{parameter.default}`." if parameter.default else ""
    return [f"`{name}`", one_line(parameter.help) + default]


def signature(function: Any) -> str:
    """Returns the call as the source has it, without its annotations."""
    node = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    assert isinstance(node, ast.FunctionDef)
    node.args.args = [argument for argument in node.args.args if argument.arg != "self"]
    for argument in ast.walk(node.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return f"{node.name}({ast.unparse(node.args)})".replace("WHOLE_MARKET", "'all'").replace("'", '"')


def as_markdown(docstring: str) -> str:
    """Returns a docstring with its section on the arguments as a list, and those on results and errors as sentences."""
    paragraphs = []
    for paragraph in docstring.split("\n\n"):
        heading, _, body = paragraph.partition(":\n")
        entries = [one_line(entry).partition(": ") for entry in re.split(r"\n(?=    \S)", body)]
        if heading == "Args":
            paragraph = "".join(f"\n- `{name}`: {meaning}" for name, _, meaning in entries)[1:]
        elif heading == "Raises":
            paragraph = " ".join(f"It raises {name} if {when[0].lower()}{when[1:]}" for name, _, when in entries)
        elif heading == "Returns":
            paragraph = f"It returns {body.strip()[0].lower()}{one_line(body)[1:]}"
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def members(chosen: list[Any]) -> Iterator[str]:
    for member in chosen:
        member = inspect.unwrap(getattr(member, "fn", member))
        description = as_markdown((inspect.getdoc(member) or "").partition("\n\nSettings\n")[0])
        call = "" if inspect.isclass(member) else f"`{signature(member)}`\n\n"
        yield f"### {member.__name__}\n\n{call}{description}"
        if inspect.isclass(member) and (rows := [row for row in attributes(member) if not row[0].startswith("`_")]):
            yield table(["name", "meaning"], rows)


def attributes(owner: type) -> Iterator[list[str]]:
    for node, after in pairwise([*ast.parse(inspect.getsource(owner)).body[0].body, None]):
        if isinstance(node, ast.AnnAssign) and isinstance(after, ast.Expr):
            yield [f"`{ast.unparse(node.target)}`", one_line(ast.literal_eval(after.value))]
        elif isinstance(node, ast.FunctionDef) and (description := ast.get_docstring(node)):
            yield [
                f"`{node.name if node.decorator_list else signature(getattr(owner, node.name))}`",
                one_line(as_markdown(description).replace("\n- ", "\n")),
            ]


def type_names(annotation: Any) -> list[str]:
    """Returns the types that a caller may pass, where a setting itself holds tuples."""
    origin = get_origin(annotation)
    inner = get_args(annotation)
    if origin is Annotated:
        return type_names(inner[0])
    if origin in (Union, UnionType):
        return [name for member in inner for name in type_names(member)]
    if origin is Literal:
        return [f"Literal{json.dumps(inner)}"]
    if origin is tuple:
        return [f"Sequence[{' | '.join(type_names(inner[0]))}]"]
    if origin is dict:
        return [f"Mapping[str, {' | '.join(type_names(inner[1]))}]"]
    return ["None" if annotation is NoneType else annotation.__name__]


def typed_settings() -> str:
    wider = {"method": [f"Literal{json.dumps(list(METHODS))}"], "factors": ["int"], "decimal": ["str"], "by": ["str"]}
    wider |= {name: ["Mapping[str, Any]"] for name in ("missing", "recode")}
    by_name: dict[str, list[Setting]] = {}
    for setting in library_settings():
        by_name.setdefault(setting.name, []).append(setting)
    lines = []
    for name, namesakes in by_name.items():
        types = dict.fromkeys(
            [
                *wider.get(name, []),
                *(type_name for setting in namesakes for type_name in type_names(setting.field.annotation)),
            ]
        )
        lines.append(f"    {name}: {' | '.join(sorted(types, key=lambda type_name: type_name == 'None'))}")
        said = " ".join(dict.fromkeys(setting.description for setting in namesakes))
        lines.append(textwrap.fill(f'"""{said}"""', 120, initial_indent="    ", subsequent_indent="    "))
    return "\n".join(
        [
            '"""The settings as a type, so that an editor can complete them. `make docs` writes this file."""\n',
            "# ruff: noqa: E501\n# fmt: off\n",
            "from collections.abc import Mapping, Sequence\nfrom typing import Any, Literal, TypedDict\n\n",
            "class Settings(TypedDict, total=False):",
            '    """The settings of all methods. Each method takes only its own."""\n',
            *lines,
            "",
        ]
    )


def notebook(page: str) -> str:
    """Returns the page as a notebook, without the pictures and the output that its cells make themselves."""
    page = re.sub(r"^(!\[.*?\)|```text\n.*?```)\n", "", page, flags=re.DOTALL | re.MULTILINE)
    cells = []
    for number, text in enumerate(re.split(r"^```python\n(.*?)^```\n", page, flags=re.DOTALL | re.MULTILINE)):
        kind = (
            {"cell_type": "code", "execution_count": None, "outputs": []} if number % 2 else {"cell_type": "markdown"}
        )
        if source := text.strip().splitlines(keepends=True):
            cells.append(kind | {"id": f"cell-{number}", "metadata": {}, "source": source})
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    return json.dumps({"cells": cells, "metadata": kernel, "nbformat": 4, "nbformat_minor": 5}, indent=1) + "\n"


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, "utf-8")
