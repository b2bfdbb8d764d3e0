"""Finished trials on disk, so that an interrupted run can resume."""

import hashlib
import json
import secrets
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from rorqual.core.errors import RorqualError
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice
from rorqual.results.filesystem import move, remove


class Checkpoints:
    """One file for each key. The key must cover everything on which the findings depend."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _file(self, key: str) -> Path:
        """A short name, since Windows limits the length of a path."""
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.npz"

    def save(self, key: str, parts: list[Findings]) -> None:
        """Store findings, whole or not at all."""
        index = [
            {
                "rows": [row.stored() for row in part.rows],
                "notices": [notice.stored() for notice in part.notices],
                "dimensions": {name: dimensions for name, (dimensions, _) in part.arrays.items()},
            }
            for part in parts
        ]
        arrays: dict[str, Any] = {
            f"{at} {name}": np.asarray(values)
            for at, part in enumerate(parts)
            for name, (_, values) in part.arrays.items()
        }
        partial = self.folder / f"{secrets.token_hex(4)}.partial"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, index=np.frombuffer(json.dumps(index).encode(), dtype=np.uint8), **arrays)
            move(partial, self._file(key))
        except OSError as error:
            remove(partial)
            raise RorqualError(
                f"A finished trial could not be saved in {self.folder} ({error.strerror}). Make room and run again."
            ) from error

    def load(self, key: str) -> list[Findings] | None:
        """The stored findings; None if there are none, or they are damaged."""
        try:
            with self._file(key).open("rb") as file, np.load(file) as stored:
                return [
                    Findings(
                        [Row(**row) for row in part["rows"]],
                        [Notice.from_stored(notice) for notice in part["notices"]],
                        {name: (tuple(dims), stored[f"{at} {name}"]) for name, dims in part["dimensions"].items()},
                    )
                    for at, part in enumerate(json.loads(stored["index"].tobytes()))
                ]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def clear(self) -> None:
        """Remove them all, once the results are safely written."""
        remove(self.folder)
