"""The manual's examples run, and it leaves nothing out."""

import json
import re
import runpy
import shlex
import tomllib

import jsonschema
import pytest
from support import REPOSITORY, market
from typer.main import get_command
from typer.testing import CliRunner

from rppi import flows, models
from rppi.cli.commands import app
from rppi.models import InputError
from rppi.models.methods import METHODS, make_method
from rppi.project.settings import Settings, load_project, project_from

PAGES = [REPOSITORY / "README.md", REPOSITORY / "CONTRIBUTING.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
MANUAL = {page.name: page.read_text() for page in PAGES}
SCHEMA = jsonschema.Draft7Validator(json.loads((REPOSITORY / "project/rppi.schema.json").read_text()))
SALES = {"path": "sales.csv", "columns": {"date": "date", "price": "price"}}


def examples(language):
    texts = [text for name, text in MANUAL.items() if not name.startswith("tutorial")]  # which have tests of their own
    return [block for text in texts for block in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)]


@pytest.mark.slow
@pytest.mark.xdist_group("prefect")
def test_the_commands_and_python_examples_run_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sales = market(sales_per_week=12, years=2).sales.drop(columns=["registered", "appraisal"])
    sales.to_csv("sales.csv", index=False)
    sales.head().drop(columns=["date", "price"]).to_csv("houses.csv", index=False)
    lines = [shlex.split(line, comments=True) for block in examples("sh") for line in block.splitlines()]
    # `serve` never returns, and has a test of its own.
    commands = [words[1:] for words in lines if words[:1] == ["rppi"] and words[1] != "serve"]
    assert len(commands) > 8
    for arguments in commands:
        done = CliRunner().invoke(app, arguments)
        assert done.exit_code == 0, (arguments, done.output, done.exception)
    monkeypatch.setitem(METHODS, "trimmed-mean", None)  # so that the example's method goes again
    for code in examples("python"):
        exec(code, names := {"__name__": "__main__"})
        assert names["medians"]["price"].min() > 0 if "@step" in code else names["index"]["value"].iloc[0] == 100


@pytest.mark.parametrize("text", examples("toml"))
def test_settings_examples_load(text, tmp_path):
    (tmp_path / "rppi.toml").write_text(text)
    assert load_project(tmp_path).series
    SCHEMA.validate(tomllib.loads(text))


def test_what_is_generated_is_up_to_date():
    generated = runpy.run_path(str(REPOSITORY / "docs/generate.py"))["generated_files"]()
    assert [path.name for path, text in generated.items() if path.read_text() != text] == [], "Run `make docs`."


def test_the_schema_takes_the_demos_the_stored_projects_and_every_default():
    jsonschema.Draft7Validator.check_schema(SCHEMA.schema)
    for path in [*REPOSITORY.glob("project/demos/*.toml"), *REPOSITORY.glob("tests/stored/*/rppi.toml")]:
        SCHEMA.validate(json.loads(json.dumps(tomllib.loads(path.read_text()), default=str)))
    series = {name: make_method({"method": name}).model_dump(mode="json", exclude_none=True) for name in METHODS}
    SCHEMA.validate({"sales": SALES | {"decimal": ",", "missing": {"built": [0, "?"]}}, "series": series})


@pytest.mark.parametrize(
    "faulty",
    [
        {"series": {"one": {"method": "mean"}}},
        {"series": {"one": {"frequency": "day"}}},
        {"series": {"one": {"factors": 2}}},
        {"series": {"one": {"method": "gam", "basis_size": 2}}},
        {"sales": {"path": "sales.csv"}},
        {"release": {"lag": 3}},
    ],
    ids=str,
)
def test_the_schema_refuses_what_rppi_does(faulty, tmp_path):
    document = {"sales": SALES, "series": {"one": {}}}
    assert SCHEMA.is_valid(document) and not SCHEMA.is_valid(document | faulty)
    with pytest.raises(InputError):
        project_from(tmp_path, document | faulty)


def test_every_method_setting_command_and_name_is_documented():
    for name, method in METHODS.items():
        assert f"`{name}`" in MANUAL["choosing.md"]
        assert [field for field in method.model_fields if f"`{field}`" not in MANUAL["settings.md"]] == []
    assert [name for name in Settings.model_fields if not re.search(f"[`[]{name}", MANUAL["settings.md"])] == []
    assert [name for name in get_command(app).commands if f"`rppi {name}" not in MANUAL["commands.md"]] == []
    assert [name for name in (*models.__all__, *flows.__all__) if f"### {name}\n" not in MANUAL["python.md"]] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", MANUAL[page.name]):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], (
                file,
                anchor,
            )
