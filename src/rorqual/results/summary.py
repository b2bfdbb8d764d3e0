"""The results of a run as plain data, and their forms as JSON and CSV.

Users get the subclasses in `rorqual.api`, which add the answer in words and the figures.
"""

import csv
import io
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from rorqual.core.errors import InputError, choices
from rorqual.core.findings import COLUMNS, LABELS
from rorqual.core.notices import Notice, unclassified
from rorqual.results.dataset import LazyDataset

if TYPE_CHECKING:
    import pandas as pd

_NAME_A_TRIAL = "Give a trial's name, or values that [sweep] lists."


@dataclass(frozen=True, eq=False, kw_only=True)
class PlainSummary:
    """Rows of numbers, with their warnings and provenance: what `--json` prints."""

    rows: list[dict[str, Any]]
    """One number each, with only the fields that apply."""
    warnings: list[str]
    """The texts of the notices that are more than notes."""
    provenance: dict[str, Any]
    _notices: list[Notice] = field(default_factory=list)

    @property
    def notices(self) -> list[dict[str, Any]]:
        """What should be known of the result. Each has a `code`, a `severity`, the `keys` concerned and its `text`."""
        return [notice.public() for notice in notices_of(self)]

    def select(self, quantity: str | None = None, **labels: Any) -> list[dict[str, Any]]:
        """The rows with this quantity and these labels. `trial` takes some of a trial's keys, or its name.

        Rows that all trials share are found for any trial, with a warning if no such trial was run.
        """
        rows = self._matching(quantity, **labels)
        if rows and (trial := labels.get("trial")) and not self._was_run(trial):
            warnings.warn(
                f"No trial is {trial!r}, so these are only the rows that all trials share. {_NAME_A_TRIAL}",
                stacklevel=2,
            )
        return rows

    def _was_run(self, trial: str | Mapping[str, Any]) -> bool:
        return any("trial" in row for row in self._matching(trial=trial))

    def _matching(self, quantity: str | None = None, **labels: Any) -> list[dict[str, Any]]:
        for label in labels.keys() - set(LABELS):
            raise InputError(f"{label!r} is not a label of a row. {choices(label, LABELS)}")
        trial = labels.pop("trial", None) or {}
        trial = {"name": trial} if isinstance(trial, str) else trial
        labels |= {"quantity": quantity} if quantity else {}
        return [
            row
            for row in self.rows
            if all(row.get(label) == value for label, value in labels.items())
            and all(row["trial"].get(key) == value for key, value in trial.items() if "trial" in row)
            and not (trial and row["analysis"] == "average" and "trial" not in row)
        ]

    def value(self, quantity: str, **labels: Any) -> float:
        """The value of the one row that `select` finds. Where a fit also reports the quantity, it is the fit's.

        Where there is an average and no trial is named, it is the average's. The advice goes before its sensitivity.
        """
        rows = self._matching(quantity, **labels)
        # Rows that all trials share have no trial, so they would answer for one that was never run.
        if (trial := labels.get("trial")) and not self._was_run(trial):
            raise InputError(f"No trial is {trial!r}. {_NAME_A_TRIAL}")
        rows = [row for row in rows if row["analysis"] == "average"] or rows
        rows = [row for row in rows if row["analysis"] != "trend"] or rows  # a user's parameter may have that name
        if {row["analysis"] for row in rows} == {"fit", "reference"}:
            rows = [row for row in rows if row["analysis"] == "fit"]
        rows = [row for row in rows if row["analysis"] != "sensitivity"] or rows
        rows = [row for row in rows if row["analysis"] != "limit" or "basis" not in row] or rows  # all sources
        if len(rows) == 1:
            return float(rows[0]["value"])
        if not rows:
            known = choices(quantity, dict.fromkeys(row["quantity"] for row in self.rows))
            raise InputError(f"No row has quantity {quantity!r}{f' with {labels}' if labels else ''}. {known}")
        differ = [label for label in LABELS if any(row.get(label) != rows[0].get(label) for row in rows)]
        raise InputError(f"{len(rows)} rows have quantity {quantity!r}. Choose one by its {' or '.join(differ)}.")

    def to_frame(self, *, flat: bool = False) -> "pd.DataFrame":
        """The rows as a pandas DataFrame. With `flat`, `trial` is the trial's name, and each of its keys a column."""
        import pandas as pd

        frame = pd.DataFrame(self.rows, columns=list(_columns_of(self.rows)))
        if flat:
            trials = [row.get("trial", {}) for row in self.rows]
            frame["trial"] = [trial.get("name") for trial in trials]
            for key in dict.fromkeys(key for trial in trials for key in trial if key != "name"):
                values = (trial.get(key) for trial in trials)  # lists and tables become text, so that they can pivot
                frame[key] = [json.dumps(value) if isinstance(value, list | dict) else value for value in values]
        return frame

    def to_json(self) -> str:
        """The text that `--json` prints."""
        content: dict[str, Any] = {"results": self.rows, "warnings": self.warnings, "notices": self.notices}
        content |= {"provenance": self.provenance}
        return json.dumps(content, indent=1, allow_nan=False)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.rows)} rows, {len(self.warnings)} warning(s)>"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PlainResults(PlainSummary):
    """Everything that a run found, and all that is needed to repeat it."""

    dataset: LazyDataset = LazyDataset()  # noqa: RUF009 (a descriptor)
    """Curves, bands, paths and posterior draws, as an xarray dataset."""
    scenario: dict[str, Any]
    """The scenario with its defaults and presets filled in; swept keys are as in the first trial."""
    _written: dict[str, Any] = field(default_factory=dict)
    _tables: dict[str, dict[str, Any]] = field(default_factory=dict)


def notices_of(summary: PlainSummary) -> list[Notice]:
    """A summary's notices, as data. They follow its `warnings`, which a program may have given or changed."""
    by_text = {notice.text: notice for notice in summary._notices}
    notes = [notice for notice in summary._notices if notice.severity == "note"]
    return [by_text.get(text) or unclassified(text) for text in summary.warnings] + notes


def _columns_of(rows: list[dict[str, Any]]) -> tuple[str, ...]:
    """The columns of a table of rows. `area` is among them only if some row has one."""
    return tuple(name for name in COLUMNS if name != "area" or any(name in row for row in rows))


def as_csv(rows: list[dict[str, Any]], columns: tuple[str, ...] = ()) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def cell(value: Any) -> Any:
        if isinstance(value, Mapping):
            return json.dumps(value, ensure_ascii=False)
        return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value

    text, columns = io.StringIO(), columns or _columns_of(rows)
    csv.writer(text, lineterminator="\n").writerows(
        [columns, *([cell(row.get(name)) for name in columns] for row in rows)]
    )
    return text.getvalue()
