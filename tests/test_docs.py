import re

import pytest
from support import REPOSITORY

from rppi.models.methods import METHODS
from rppi.project.settings import load_project

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


def examples(language):
    return [block for page in PAGES for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples_give_an_index(code):
    names = {}
    exec(code, names)
    assert names["index"]["value"].iloc[0] == 100


@pytest.mark.parametrize("text", examples("toml"))
def test_settings_examples_load(text, tmp_path):
    (tmp_path / "rppi.toml").write_text(text)
    assert load_project(tmp_path).series


def test_every_method_and_setting_is_documented():
    settings, methods = ((REPOSITORY / "docs" / page).read_text() for page in ("settings.md", "methods.md"))
    for name, method in METHODS.items():
        assert f"`{name}`" in methods
        assert [field for field in method.model_fields if f"`{field}`" not in settings] == []
