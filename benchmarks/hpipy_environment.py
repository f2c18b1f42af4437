"""Builds the virtual environment in which hpipy runs, since its pins of NumPy and pandas conflict with ours."""

import subprocess
import sys
import venv
from importlib.metadata import distributions
from pathlib import Path

from platformdirs import user_cache_path

VERSION = "0.1.5"
TORCH = "torch==2.13.0"  # in place of hpipy's ~=2.6.0; its other pins hold


def hpipy_python() -> Path:
    folder = user_cache_path("rppi") / f"hpipy-{VERSION}"
    python = folder / "bin" / "python"
    ready = folder / ".ready"
    if not ready.exists():
        print(f"Installing hpipy {VERSION} in {folder}", file=sys.stderr)
        venv.create(folder, clear=True, symlinks=True, with_pip=True)
        install = [python, "-m", "pip", "install", "--quiet", "--no-warn-conflicts"]
        subprocess.run([*install, "--no-deps", f"hpipy=={VERSION}"], check=True, stdout=sys.stderr)
        subprocess.run([*install, TORCH, *_pins(folder)], check=True, stdout=sys.stderr)
        ready.touch()
    return python


def _pins(folder: Path) -> list[str]:
    (hpipy,) = distributions(name="hpipy", path=[str(path) for path in folder.glob("lib/*/site-packages")])
    return [pin for pin in hpipy.requires or [] if not pin.startswith("torch") and "extra ==" not in pin]
