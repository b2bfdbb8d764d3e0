"""Where a study comes from: a bundled example, uploaded files, or what the command line named."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import rorqual
from rorqual.core.errors import InputError
from rorqual.explorer import downloads, files
from rorqual.explorer.pages import study_papers
from rorqual.explorer.work import Watching
from rorqual.results import netcdf
from rorqual.scenario import source
from rorqual.tables.reader import locate

START, UPLOADED = "start", "uploaded"
"""The values of the setting `study` that are not the name of an example."""


def opens(name: str) -> bool:
    """Whether a file is a scenario or stored results, and not a table."""
    return name.lower().endswith((".toml", ".nc"))


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    """A scenario with other names for its files."""
    if isinstance(value, dict):
        return {key: _renamed(inner, names) for key, inner in value.items()}
    if isinstance(value, list):
        return [_renamed(inner, names) for inner in value]
    return names.get(value, value) if isinstance(value, str) else value


@dataclass(frozen=True)
class OpenedStudy:
    """A scenario with the keys that its sliders set, or stored results."""

    path: Path
    keys: dict[str, Any]
    bundle: files.Bundle | None = None
    """The only files that an uploaded scenario may read."""
    opened: float = field(default_factory=time.time)
    """When its files were read."""

    @property
    def stored(self) -> bool:
        """Whether there is nothing to run."""
        return self.path.is_dir() or self.path.suffix.lower() == ".nc"

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Confine an upload to its own files, and leave out of messages any folder that is not the user's."""
        try:
            with self.bundle.alone() if self.bundle else nullcontext():
                yield
        except InputError as error:
            if self.path == files.kept.start:
                raise
            raise InputError(str(error).replace(str(self.path), self.path.name)) from None

    def results(self, watching: Watching) -> rorqual.Results:
        """Run it, or read it."""
        with self._reading():
            if self.stored:
                return rorqual.load_results(self.path)
            return rorqual.run(self.path, overrides=self.keys, curves=True, **watching)

    def _unchanged(self, path: Path) -> Path:
        """A download must repeat what is shown, but the user's own files may have been edited since."""
        if path.exists() and self.opened < path.stat().st_mtime <= time.time():
            raise InputError(f"{path.name} has changed since this was worked out. Reload the page to run it again.")
        return path

    def with_data(self, results: rorqual.Results) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The scenario's sections, and the tables that it read, all under plain names for one folder."""
        names: dict[str, str] = {}
        tables: dict[str, bytes] = {}
        with self._reading():
            for written in dict.fromkeys(table["file"] for table in results._tables.values()):
                plain = files.safe_name(written)
                while plain.lower() in map(str.lower, tables):
                    plain = f"other-{plain}"
                names[written], tables[plain] = plain, self._unchanged(locate(written, self.path.parent)).read_bytes()
            return _renamed(source.load(self._unchanged(self.path), self.keys).written, names), tables


def study_of(settings: Mapping[str, Any]) -> OpenedStudy:
    """The study that a page's settings stand for."""
    name, keys = str(settings.get("study")), study_papers.keys_set(settings)
    if name == START:
        if files.kept.start is None:
            raise InputError("The explorer was started without a scenario or results. Choose a study, or upload one.")
        return OpenedStudy(files.kept.start, keys)
    if name != UPLOADED:
        return OpenedStudy(rorqual.example(name), keys)
    bundle = files.Bundle(str(settings.get("files")))
    given = {path.name: path for path in bundle.folder.glob("*")}
    if not given:
        raise InputError("Uploaded files are kept only until the explorer stops. Upload them again.")
    if (opened := str(settings.get("file"))) not in given:
        raise InputError("There are only tables so far. Upload their scenario (.toml) too.")
    return OpenedStudy(given[opened], keys, bundle)


def makers(shown: Callable[[], tuple[OpenedStudy, rorqual.Results]], stored: bool) -> dict[str, downloads.Maker]:
    """The downloads. Stored results hold their own scenario and data, so they stand in for those."""

    def with_data() -> tuple[dict[str, Any], dict[str, bytes]]:
        study, results = shown()
        return study.with_data(results)

    def results_file(watching: Watching) -> tuple[str, bytes]:
        return downloads.written("results.nc", netcdf.write, shown()[1])

    usual = downloads.of_run(lambda watching: shown()[1], with_data)
    if stored:
        del usual["Scenario and data"]
    return usual | {"Stored results": results_file}
