"""The proposed settings file while it is being written, with what was guessed and what could not be."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

# The file starts with these sections, in this order. Any other follows in the order of its first setting.
_SECTIONS = ("sales", "sales.columns", "sales.missing", "sales.filters", "sales.deeds", "release")
_MAX_LISTED_COLUMNS = 40


@dataclass
class Draft:
    """A draft collects the lines of a proposed rppi.toml, with the guesses and doubts to tell the user.

    Attributes:
        lines: The lines of the file, by section.
        guesses: What was guessed, and why.
        doubts: What could not be told from the files.
        left_out: Why a column is not used, by the column's name.
    """

    lines: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    guesses: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)

    def set(self, section: str, key: str, value: Any, why: str = "") -> None:
        """Adds a setting. If `why` is given, it becomes the line's comment, and the setting is listed as a guess."""
        self.lines[section].append(_line(key, value, why))
        if why:
            name = key if section in ("sales", "sales.columns") else f"{section.removeprefix('sales.')}.{key}"
            self.guesses.append(f"{name} = {_toml(value)}: {_one_line(why)}")

    def offer(self, section: str, key: str, value: Any, why: str = "") -> None:
        """Adds a setting as a comment, for the user to switch on."""
        self.lines[section].append(f"# {_line(key, value, why)}")

    def leave_out(self, reason: str, column: str) -> None:
        """Records why a column is not used, for `list_unused` to report."""
        self.left_out[column] = reason

    def list_unused(self, columns: list[str]) -> None:
        """Adds a guess for each reason why columns were left out, and one for the rest of these columns."""
        reasons = self.left_out | {name: "Not used" for name in columns if name not in self.left_out}
        for reason in dict.fromkeys(reasons.values()):
            names = [name for name in reasons if reasons[name] == reason]
            self.guesses.append(f"{reason}: {', '.join(names[:_MAX_LISTED_COLUMNS])}")

    def text(self) -> str:
        """Returns the text of rppi.toml."""
        sections = [*_SECTIONS, *(section for section in self.lines if section not in _SECTIONS)]
        blocks = ["\n".join([f"[{section}]", *self.lines[section]]) for section in sections if self.lines.get(section)]
        opening = "# Proposed by rppi init. Read it through; paths are relative to this file.\nformat = 1"
        return "\n\n".join([opening, *blocks]) + "\n"


def _line(key: str, value: Any, why: str) -> str:
    comment = f" # {_one_line(why)}" if why else ""
    return f"{_toml_key(key)} = {_toml(value)}{comment}"


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    # JSON leaves the character DEL as it is, but TOML forbids it.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]+", " ", text)
