"""The bundled scenarios."""

import shutil
from pathlib import Path
from typing import Any

from rorqual.core.errors import InputError, RorqualError, choices
from rorqual.core.version import PACKAGE

FOLDER = PACKAGE / "examples"


def _keys(path: Path) -> dict[str, Any]:
    import tomllib

    return tomllib.loads(path.read_text(encoding="utf-8"))


def titles() -> dict[str, str]:
    """Each example's title, by name."""
    return {path.stem: _keys(path)["title"] for path in sorted(FOLDER.glob("*.toml"))}


def path_of(name: str) -> Path:
    """An example's scenario file, inside the package."""
    known = {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
    if name.removesuffix(".toml") not in known:
        raise InputError(f"there is no example {name!r}. {choices(name, known)}")
    return known[name.removesuffix(".toml")]


def copy(name: str, folder: Path) -> list[Path]:
    """Copy an example and its tables. Nothing is copied if that would overwrite a file that differs."""
    scenario = path_of(name)
    files = [scenario, *(FOLDER / table for table in _keys(scenario).get("data", {}).values())]
    for file in files:
        target = folder / file.name
        if target.is_symlink() or (
            target.exists() and (not target.is_file() or target.read_bytes() != file.read_bytes())
        ):
            raise InputError(f"{target} already exists, and is left alone. Move it, or work in another folder.")
    try:
        return [Path(shutil.copyfile(file, folder / file.name)) for file in files]
    except OSError as error:
        raise RorqualError(f"The example could not be copied to {folder.absolute()} ({error.strerror}).") from error
