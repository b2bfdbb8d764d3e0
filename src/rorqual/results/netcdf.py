"""`results.nc`: its format, and reading it back.

The rows are variables along the dimension `row`. Attributes cannot hold tables, None or very large whole
numbers, so those are JSON. A change to the layout needs a new format number, and a step in `load` that
brings older files up to it.

Python opens the file, and the HDF5 library sees only its bytes. So any path that Python can name will do, a full
disk is an ordinary error, and no lock is asked of a shared drive.

From format 3 the file ends with the SHA-256 of all that comes before. Readers of netCDF stop short of that line.
It is checked before the HDF5 library sees anything, since a damaged file can crash that.
"""

import hashlib
import io
import json
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, get_args

import h5netcdf
import h5py
import numpy as np

from rorqual.core.errors import InputError, located
from rorqual.core.findings import COLUMNS, NUMBERS
from rorqual.core.notices import Notice, Severity, unclassified
from rorqual.core.version import VERSION
from rorqual.results.dataset import Arrays, Variable, arrays_of
from rorqual.results.summary import PlainResults, notices_of

FORMAT = 3
_NUMERIC = (*NUMBERS, "year")
_TEXT = h5py.string_dtype()
_CHECKSUM = b"\nrorqual sha256 "
_DIGITS = 64


def write(results: PlainResults, path: Path) -> None:
    """Write the results."""
    arrays = Arrays(arrays_of(results))
    for name in COLUMNS:
        values = [row.get(name) for row in results.rows]
        if name not in _NUMERIC:
            values = [json.dumps(value) if isinstance(value, dict) else value or "" for value in values]
        arrays[f"row_{name}"] = Variable(("row",), np.array(values, dtype=float if name in _NUMERIC else object), {})
    held = {
        "scenario": results.scenario,
        "scenario_as_written": results._written,
        "data": results._tables,
        "warnings": results.warnings,
        "notices": [notice.stored() for notice in notices_of(results)],
        "provenance": results.provenance,
        "versions": results.provenance["versions"],
    }
    attributes = {
        "format": np.int32(FORMAT),
        "software": "rorqual",
        "title": results.scenario.get("title", ""),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": str(results.provenance["seed"]),
    } | {name: json.dumps(value) for name, value in held.items()}
    image = io.BytesIO()
    # Not Dataset.to_netcdf, which starts importing Dask's scheduler wherever that is installed.
    with h5netcdf.File(image, "w") as file:
        _describe(file, attributes)
        file.dimensions = arrays.sizes
        for name, variable in arrays.items():
            _add(file, name, variable)
    image.seek(0, io.SEEK_END)
    image.write(checksum_line(image))
    path.write_bytes(image.getbuffer())


def checksum_line(image: io.BytesIO) -> bytes:
    """The line that ends a file with these contents."""
    return _CHECKSUM + hashlib.sha256(image.getbuffer()).hexdigest().encode()


def _checked(path: Path) -> tuple[io.BytesIO, bool]:
    """The file without its checksum, and whether it had one. A wrong one is refused."""
    image = io.BytesIO(path.read_bytes())
    end = image.seek(-len(_CHECKSUM) - _DIGITS, io.SEEK_END)
    line = image.read()
    if has_checksum := line.startswith(_CHECKSUM):
        image.truncate(end)
        if line != checksum_line(image):
            raise InputError("is damaged or has been edited: its checksum is wrong. Use another copy, or run it again.")
    image.seek(0)
    return image, has_checksum


def _describe(target: Any, attributes: dict[Any, Any]) -> None:
    """Set attributes. Plain text is stored as netCDF's characters, which every reader knows."""
    for name, value in attributes.items():
        plain = isinstance(value, str) and value.isascii() and value != ""
        target.attrs[name] = np.bytes_(value) if plain else value


def _add(file: Any, name: str, variable: Variable) -> None:
    values, options = variable.values, dict[str, Any]()
    kind = {"f": "f8", "i": "i4"}.get(values.dtype.kind, _TEXT)  # R has no 64-bit integers
    if kind == "f8" and variable.dims != (name,):
        options["fillvalue"] = np.nan
        if 1000 < values.size < 5_000_000:
            options |= {"compression": "gzip", "compression_opts": 1, "shuffle": True, "chunks": values.shape}
    stored = file.create_variable(name, variable.dims, kind, data=values.astype(kind, copy=False), **options)
    _describe(stored, variable.attrs)


def load(path: Path) -> PlainResults:
    """Read results from the file, or from the folder that holds it."""
    import xarray as xr

    path = path / "results.nc" if path.is_dir() else path
    with located(str(path)):
        try:
            image, has_checksum = _checked(path)
            dataset = xr.load_dataset(
                image, engine="h5netcdf", phony_dims="sort", decode_times=False, decode_timedelta=False
            )
        except InputError:
            raise
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            cause = "no such file" if not path.exists() else f"is not a netCDF file that can be read ({error})"
            raise InputError(f"{cause}. Give the results.nc that a run wrote.") from None
        attrs, dataset.attrs = dataset.attrs, {}
        if attrs.get("software") != "rorqual" or not isinstance(attrs.get("format"), int | np.integer):
            raise InputError("was not written by rorqual. Give the results.nc that a run wrote.")
        if attrs["format"] > FORMAT:
            raise InputError(
                f"has format {attrs['format']}, which is newer than the format {FORMAT} that rorqual {VERSION} reads. "
                "Upgrade rorqual."
            )
        if attrs["format"] >= 3 and not has_checksum:
            raise InputError("is damaged or has been edited: its checksum is missing. Give the file that a run wrote.")
        try:
            if attrs["format"] == 1:  # its rows have no area
                dataset["row_area"] = ("row", np.full(dataset.sizes["row"], "", dtype=object))
            if attrs["format"] <= 2:
                attrs |= _notices_from_warnings(attrs)
            columns = {name: dataset[f"row_{name}"].to_numpy().tolist() for name in COLUMNS}
            tables = json.loads(attrs["data"])
            for table in tables.values():
                _notices(table["notices"])
            return PlainResults(
                rows=[_row(dict(zip(COLUMNS, values, strict=True))) for values in zip(*columns.values(), strict=True)],
                warnings=json.loads(attrs["warnings"]),
                provenance=json.loads(attrs["provenance"]),
                dataset=dataset.drop_dims("row"),
                scenario=json.loads(attrs["scenario"]),
                _notices=_notices(json.loads(attrs["notices"])),
                _written=json.loads(attrs["scenario_as_written"]),
                _tables=tables,
            )
        except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError) as error:
            raise InputError(f"is incomplete or has been edited ({error!r}). Run its scenario again.") from None


def _notices(stored: list[dict[str, Any]]) -> list[Notice]:
    """Stored notices. Each is worded at once, so that a damaged one is found here and not when it is shown."""
    notices = [Notice.from_stored(each) for each in stored]
    for notice, each in zip(notices, stored, strict=True):
        if notice.text != each["text"] or notice.severity not in get_args(Severity):
            raise ValueError(f"the notice {notice.code} does not read as it did")
    return notices


def _notices_from_warnings(attrs: dict[Any, Any]) -> dict[str, str]:
    """The attributes that format 3 changed. Earlier ones have the warnings of the run and its tables as text alone."""
    tables = json.loads(attrs["data"])
    for table in tables.values():
        table["notices"] = [unclassified(text).stored() for text in table.pop("warnings")]
    notices = [unclassified(text).stored() for text in json.loads(attrs["warnings"])]
    return {"notices": json.dumps(notices), "data": json.dumps(tables)}


def _row(cells: dict[str, Any]) -> dict[str, Any]:
    row = {name: cell for name, cell in cells.items() if not (math.isnan(cell) if name in _NUMERIC else cell == "")}
    return row | {name: convert(row[name]) for name, convert in (("trial", json.loads), ("year", int)) if name in row}
