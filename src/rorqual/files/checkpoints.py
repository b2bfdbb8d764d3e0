"""Finished trials on disk, so that an interrupted run can resume."""

import json
import os
import shutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from rorqual.core.errors import RorqualError
from rorqual.core.findings import Findings, Row


class Checkpoints:
    """One file for each key. The key must cover everything on which the findings depend."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def save(self, key: str, parts: list[Findings]) -> None:
        """Store findings, whole or not at all."""
        index = [
            {
                "rows": [row.stored() for row in part.rows],
                "warnings": part.warnings,
                "dimensions": {name: dimensions for name, (dimensions, _) in part.arrays.items()},
            }
            for part in parts
        ]
        arrays: dict[str, Any] = {
            f"{at} {name}": np.asarray(values)
            for at, part in enumerate(parts)
            for name, (_, values) in part.arrays.items()
        }
        partial = self.folder / f"{key}.{os.getpid()}.partial"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, index=np.frombuffer(json.dumps(index).encode(), dtype=np.uint8), **arrays)
            partial.replace(self.folder / f"{key}.npz")
        except OSError as error:
            partial.unlink(missing_ok=True)
            raise RorqualError(
                f"A finished trial could not be saved in {self.folder} ({error.strerror}). Make room and run again."
            ) from error

    def load(self, key: str) -> list[Findings] | None:
        """The stored findings; None if there are none, or they are damaged."""
        try:
            with (self.folder / f"{key}.npz").open("rb") as file, np.load(file) as stored:
                return [
                    Findings(
                        [Row(**row) for row in part["rows"]],
                        part["warnings"],
                        {name: (tuple(dims), stored[f"{at} {name}"]) for name, dims in part["dimensions"].items()},
                    )
                    for at, part in enumerate(json.loads(stored["index"].tobytes()))
                ]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def clear(self) -> None:
        """Remove them all, once the results are safely written."""
        shutil.rmtree(self.folder, ignore_errors=True)
