"""A settings file in the making, with what was guessed and what could not be."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

_SECTIONS = ("sales", "sales.columns", "sales.missing", "sales.filters", "sales.deeds", "release")
_LISTED_COLUMNS = 40


@dataclass
class Draft:
    """A draft collects the lines of a proposed rppi.toml, with the guesses and doubts to tell the user."""

    lines: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    guesses: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by column

    def set(self, section: str, key: str, value: Any, why: str = "") -> None:
        self.lines[section].append(_line(key, value, why))
        if why:
            name = key if section in ("sales", "sales.columns") else f"{section.removeprefix('sales.')}.{key}"
            self.guesses.append(f"{name} = {_toml(value)}: {_one_line(why)}")

    def offer(self, section: str, key: str, value: Any, why: str = "") -> None:
        """Adds a setting as a comment, for the user to switch on."""
        self.lines[section].append(f"# {_line(key, value, why)}")

    def leave_out(self, reason: str, column: str) -> None:
        self.left_out[column] = reason

    def list_unused(self, columns: list[str]) -> None:
        """Adds a guess for each reason why columns were left out, and one for the rest of these columns."""
        reasons = self.left_out | {name: "Not used" for name in columns if name not in self.left_out}
        for reason in dict.fromkeys(reasons.values()):
            names = [name for name in reasons if reasons[name] == reason]
            self.guesses.append(f"{reason}: {', '.join(names[:_LISTED_COLUMNS])}")

    def text(self) -> str:
        titles = [*_SECTIONS, *(title for title in self.lines if title not in _SECTIONS)]
        blocks = ["\n".join([f"[{title}]", *self.lines[title]]) for title in titles if self.lines.get(title)]
        opening = "# Proposed by rppi init. Read it through; paths are relative to this file.\nformat = 1"
        return "\n\n".join([opening, *blocks]) + "\n"


def _line(key: str, value: Any, why: str) -> str:
    return f"{_key(key)} = {_toml(value)}" + (f" # {_one_line(why)}" if why else "")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]+", " ", text)
