"""The one reader of users' tables: from a file or DataFrame to tidy columns, with an account of how."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from rorqual.core import limits
from rorqual.core.errors import InputError, brief, located
from rorqual.core.notices import Notice, caution
from rorqual.tables import across, body, columns, grids, misreadings, unread
from rorqual.tables.duplicates import without_duplicates
from rorqual.tables.gaps import with_years_without_deaths, without_gaps
from rorqual.tables.keys import TableSpec
from rorqual.tables.labels import unread_labels
from rorqual.tables.parts import Parts
from rorqual.tables.records import label_estimates, records_of
from rorqual.tables.table import Table
from rorqual.tables.text import read_bytes

_only_folder: ContextVar[Path | None] = ContextVar("only folder", default=None)
_ONLY_FOR = {
    "gaps": (*columns.CATCH_KINDS, "mortality"),
    "spans": columns.CATCH_KINDS,
    "cv": columns.SURVEY_KINDS,
    "level": columns.SURVEY_KINDS,
    "series": (*columns.SURVEY_KINDS, *columns.VITAL_KINDS),
    "area": (*columns.SURVEY_KINDS, *columns.CATCH_KINDS, *columns.VITAL_KINDS),
    "population": (*columns.SURVEY_KINDS, *columns.CATCH_KINDS, *columns.VITAL_KINDS),
    "component": (*columns.SURVEY_KINDS, "rates"),
    "covariance": columns.SURVEY_KINDS,
    "bias_of": columns.SURVEY_KINDS,
}
_WITHOUT_EFFECT = {
    "sheet": "this is not a workbook",
    "encoding": "this is not a text file",
    "delimiter": "this is not a text file",
    "skip_rows": "this is a DataFrame",
    "season": "no year is a season such as 1967/68",
    "gaps": "no year is missing",
    "spans": "no span of years has a catch",
    "duplicates": "no year is given twice",
    "cv_unit": "it applies only to plain numbers in a column of CVs",
    "level": "no error is taken from an interval",
    **{f"columns.{form}": "no error is taken from it" for form in (*columns.ERRORS, "variance")},
}
"""The keys that may find nothing to act on, and why."""


@dataclass(frozen=True)
class Tidy:
    """A table as it was read. It is stored with the results, so its columns are plain JSON."""

    kind: str
    file: str
    sha256: str | None
    columns: dict[str, list[Any]]
    notes: list[str]
    notices: list[Notice]
    rows: list[int] = field(default_factory=list)
    """The row of the file from which each estimate or index came."""
    unread: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    """The names in any columns of labels that were passed over, by label and then by heading."""
    unread_numbers: list[str] = field(default_factory=list)
    """The headings of unread columns that could hold further values, such as more deaths."""

    @property
    def labels(self) -> list[str]:
        """The labels that it has."""
        return [label for label in columns.LABELS if label in self.columns]

    def stored(self) -> dict[str, Any]:
        """The table as results keep it."""
        return vars(self) | {"notices": [notice.stored() for notice in self.notices]}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Tidy":
        """The inverse of `stored`."""
        return replace(cls(**stored), notices=[Notice.from_stored(notice) for notice in stored["notices"]])

    def account(self) -> dict[str, Any]:
        """Its entry in a result's provenance."""
        return {"table": self.kind, "file": self.file, "sha256": self.sha256, "read": self.notes}


def check_keys(kind: str, spec: TableSpec) -> None:
    """Refuse a key that belongs to another kind of table."""
    for key, kinds in _ONLY_FOR.items():
        if getattr(spec, key) is not None and kind not in kinds:
            raise InputError(f"{spec.file}: the key {key} applies only to {' and '.join(kinds)}. Remove it.")


def read(
    kind: str, spec: TableSpec, folder: Path, frame: Any = None, errors_needed: bool = True, parts: Parts | None = None
) -> Tidy:
    """Read a table of one of the kinds in `columns.LAYOUTS`, from `frame` or else from its file."""
    by_labels = partial(_read, kind, spec, folder, frame, errors_needed)
    if parts and not parts.needed and kind in columns.CATCH_KINDS:
        return _catches_of_any_sex(partial(by_labels, parts), partial(by_labels, Parts()))
    return by_labels(parts or Parts())


def _catches_of_any_sex(by_sex: Callable[[], Tidy], whole: Callable[[], Tidy]) -> Tidy:
    """Catches for a model without sexes. Their sexes are read only where that changes and refuses nothing."""
    try:
        labelled = by_sex()
    except InputError:
        with suppress(InputError):
            return whole()
        raise
    with suppress(InputError):
        plain = whole() if labelled.labels else labelled
        if any(labelled.columns.get(name) != values for name, values in plain.columns.items()):
            return plain
    return labelled


def _read(kind: str, spec: TableSpec, folder: Path, frame: Any, errors_needed: bool, parts: Parts) -> Tidy:
    check_keys(kind, spec)
    with located(spec.file), ExitStack() as layout_named:
        content = None if frame is not None else read_bytes(locate(spec.file, folder))
        read_grids = partial(grids.from_frame, frame) if content is None else partial(grids.from_bytes, content, spec)
        table = _find(read_grids, kind, spec, parts, layout_named)
        misreadings.check(table, kind)
        layout = columns.LAYOUTS[kind]
        for name in layout.required:
            table.notes.append(f"The {name} is column {' + '.join(map(table.name, table.fields[name]))}.")
        records = records_of(table, kind, errors_needed)
        further = unread.account(table, kind)
        if not records:
            raise InputError(f"has no {layout.value} in any row.")
        if kind != "abundance":
            records = without_duplicates(table, records, kind)
        elif spec.duplicates:  # that key acts across series, as it does without any
            records = label_estimates(table, without_duplicates(table, records, kind))
        else:
            records = without_duplicates(table, label_estimates(table, records), kind)
        if kind == "mortality" and spec.gaps:
            records = with_years_without_deaths(table, records)
        if kind in columns.CATCH_KINDS:
            records = without_gaps(table, records, layout.values)
        elif len(records) > limits.SURVEYS:
            raise InputError(f"has {len(records):,} estimates, past the limit of {limits.SURVEYS:,}.")
    stated = {*spec.model_dump(exclude_defaults=True), *(f"columns.{name}" for name in spec.columns)}
    for key, reason in _WITHOUT_EFFECT.items():
        if key in stated - table.applied:
            table.notices.append(caution("no-effect", "The key {key} has no effect: {reason}.", key=key, reason=reason))
    table.notes.append(f"It has {len(records)} row(s), from {records[0]['year']} to {records[-1]['year']}.")
    names = dict.fromkeys(name for record in records for name in record if name != "row")
    tidy = {name: [record.get(name) for record in records] for name in names}
    for label in (label for label in columns.LABELS if label in tidy):
        labelled = list(dict.fromkeys(filter(None, tidy[label])))
        table.notes.append(f"It is by {label}: {brief(labelled, 200).strip('[]')}.")
    digest = None if content is None else hashlib.sha256(content).hexdigest()
    notices = [each.under(spec.file) for each in dict.fromkeys(table.notices)]
    rows = [record["row"] for record in records] if kind in columns.SURVEY_KINDS else []
    notes = list(dict.fromkeys(table.notes))
    return Tidy(kind, spec.file, digest, tidy, notes, notices, rows, unread_labels(table, kind), further)


def _find(
    read_grids: Callable[[], Iterator[grids.Grid]], kind: str, spec: TableSpec, parts: Parts, layout_named: ExitStack
) -> Table:
    """The table with its years down a column, or else across the columns. Later refusals then name that layout."""
    refusal = InputError('years = "across" is set, but no row holds several years. Remove that key, or set skip_rows.')
    if not spec.years:
        try:
            return body.find(read_grids(), kind, spec, parts)
        except InputError as error:
            refusal = error
    grid = across.with_years_across(read_grids(), spec) if spec.header else None
    if grid is None:
        raise refusal
    layout_named.enter_context(located(across.LAYOUT))
    return across.find(grid, kind, spec, parts)


@contextmanager
def confined(folder: Path) -> Iterator[None]:
    """Within this, every table is taken from one folder by its plain name."""
    token = _only_folder.set(folder)
    try:
        yield
    finally:
        _only_folder.reset(token)


def locate(name: str, folder: Path) -> Path:
    """A file's path. One written with Windows' backslashes is found on any system, and left alone on Windows."""
    if only := _only_folder.get():
        given = {path.name: path for path in only.glob("*")}
        if (plain := PureWindowsPath(name).name) not in given:
            raise InputError("this file was not given with the scenario. Upload it too.")
        return given[plain]
    return folder / (name if isinstance(folder, PureWindowsPath) else name.replace("\\", "/"))
