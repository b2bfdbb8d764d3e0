"""From tidy tables to the catches and series of a scenario's areas, populations and sexes."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from rorqual.core.data import Catches, Series
from rorqual.core.errors import InputError, brief
from rorqual.core.notices import Notice, caution
from rorqual.tables.labels import fold
from rorqual.tables.parts import Parts
from rorqual.tables.reader import Tidy

SEXES = ("female", "male", "unknown")
OPEN = Parts((), (), (), SEXES, any_name=True)
"""How a table is read outside any scenario."""


@dataclass(frozen=True)
class Structure:
    """What a scenario tells apart."""

    populations: tuple[str, ...] = ("",)
    areas: tuple[str, ...] | None = None
    sexes: bool = False
    components: tuple[str, ...] = ()
    population: str | None = None
    """`data.population`."""

    @property
    def parts(self) -> Parts:
        """How its tables are read. Without [areas], each of several populations has an area of its own name."""
        by_place = self.areas is not None or (len(self.populations) > 1 and not self.population)
        populations = self.populations if by_place else None
        return Parts(
            self.areas or populations, populations, self.components or None, SEXES, needed=by_place or self.sexes
        )

    def catches(self, table: Tidy, column: str) -> Catches:
        """A table's catches, each in its place."""
        return catches(table, column, self._catch_places(table), self.sexes)

    def _catch_places(self, table: Tidy) -> list[str | None]:
        size, areas = len(table.columns["year"]), table.columns.get("area", [None])
        if all(areas):
            return list(areas)
        if self.areas is not None:
            if len(self.areas) == 1:
                return [self.areas[0]] * size
            raise InputError(
                f"{table.file}: with [areas], catches are by area, and the mixing shares them among the populations. "
                f"Give an area in every row, a column for each area, or the key area. "
                f"The areas are {', '.join(self.areas)}."
            )
        if all(populations := table.columns.get("population", [None])):
            return list(populations)
        if len(self.populations) > 1 and not self.population:
            raise InputError(
                f"{table.file}: the model has several populations, so each catch needs one "
                f"of {', '.join(self.populations)}. "
                "Set data.population, or give a column population, or a column for each."
            )
        return [self.population] * size

    def overruled(self, table: Tidy) -> list[Notice]:
        """A notice for each unread column that gives rows to a population other than `data.population`."""
        if not self.population or len(self.populations) == 1:
            return []
        notices = []
        for label in ("area", "population"):
            for heading, names in table.unread.get(label, {}).items():
                others = set(map(fold, names)) - {fold(self.population)}
                if label == "area":  # which says nothing of the population, unless it has the name of one
                    others &= set(map(fold, self.populations))
                if others:
                    notices.append(
                        caution(
                            "labels-overruled",
                            "{file}: every row is given to the population {population!r}, although column {heading!r} "
                            "holds {names}. That column is not read where `data.population` is set, or only one "
                            "population is hunted. Remove `data.population`, or choose rows with the key where.",
                            file=table.file,
                            population=self.population,
                            heading=heading,
                            names=brief(names),
                        )
                    )
        return notices

    def unused_labels(self, table: Tidy) -> list[Notice]:
        """Notices of the sexes or populations of a table of catches, where the model would seem to take them."""
        notices = []
        if self.sexes and "sex" in table.unread:
            notices.append(
                caution(
                    "unread-labels",
                    "{file}: the catches are not read by sex, so they take one rate from both, in spite of "
                    "column(s) {columns}. Head the columns of catches female, male and unknown, or name the column "
                    'of sexes with columns = {{ sex = "..." }}.',
                    file=table.file,
                    columns=brief(list(table.unread["sex"]), 200),
                )
            )
        if self.areas is not None and len(self.populations) > 1 and any(table.columns.get("population", ())):
            notices.append(
                caution(
                    "no-effect",
                    "{file}: the population of each catch has no effect. With [areas], the mixing shares an area's "
                    "catch among the populations that are there.",
                    file=table.file,
                )
            )
        return notices

    def placed(self, series: Series) -> Series:
        """A series with `data.population` where it has no place of its own."""
        if series.place is None and self.population:
            return replace(series, place=self.population, of_population=True)
        return replace(series, of_population=True) if series.place and self.areas is None else series


def catches(table: Tidy, column: str = "catch", places: list[str | None] | None = None, sexes: bool = True) -> Catches:
    """A table's yearly totals, with their parts by place (by default the area) and, if `sexes`, by sex."""
    years, nothing = table.columns["year"], [None] * len(table.columns["year"])
    sex = table.columns.get("sex", nothing)
    if not sexes or set(sex) == {"unknown"}:
        sex = nothing
    first, size = years[0], years[-1] - years[0] + 1
    labels = list(zip(places or table.columns.get("area", nothing), sex, strict=True))
    parts = {label: np.zeros(size) for label in dict.fromkeys(labels)}
    for year, label, value in zip(years, labels, table.columns[column], strict=True):
        parts[label][year - first] += value
    total = sum(parts.values(), np.zeros(size))
    return Catches(first, total, parts=tuple(Catches(first, values, *label) for label, values in parts.items()))


def named_apart(found: list[Series]) -> list[Series]:
    """The series, with the place and component in the name of any that shares its own with another."""
    shared = Counter(each.group for each in found)
    found = [
        replace(each, name=", ".join(filter(None, (each.group, each.place, each.component * each.is_abundance))))
        if shared[each.group] > 1
        else each
        for each in found
    ]
    if len(names := [each.name for each in found]) > len(set(names)):
        raise InputError(f'two series share a name, among {names}. Name each table\'s with series = "...".')
    return found
