"""What a table's rows may be told apart by: area, population, sex and component. Finds the columns that do so."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rorqual.core.errors import InputError
from rorqual.core.spec import listed
from rorqual.tables import columns
from rorqual.tables.keys import TableSpec

SEXES = {
    **dict.fromkeys(("female", "females", "f"), "female"),
    **dict.fromkeys(("male", "males", "m"), "male"),
    **dict.fromkeys(("unknown", "unsexed", "unk", "u"), "unknown"),
}
_HEADINGS = {
    "area": ("area", "subarea", "smallarea"),
    "population": ("population", "stock"),
    "sex": ("sex",),
    "component": ("component",),
}
_FILLERS = {"n", "no", "number", "of", "sex", "area", "stock"}
"""Words that add nothing to a heading such as "number of females"."""


class Parts(NamedTuple):
    """The labels that a table is read by, with the names that each may take. None leaves a label's column unread."""

    area: tuple[str, ...] | None = None
    population: tuple[str, ...] | None = None
    component: tuple[str, ...] | None = None
    sex: tuple[str, ...] | None = None
    any_name: bool = False
    """Whether there is no scenario to check the names against."""
    needed: bool = False
    """Whether the labels must be read. If not, a table that makes sense without them is never refused for them."""

    def labels(self, kind: str) -> list[str]:
        """Those that a kind of table is read by."""
        return [label for label in columns.LAYOUTS[kind].labels if getattr(self, label) is not None]

    @property
    def places(self) -> tuple[str, ...]:
        """The names of the areas and the populations."""
        return tuple(dict.fromkeys((*(self.area or ()), *(self.population or ()))))


class Piece(NamedTuple):
    """The columns of one area, population or sex, in a table that has some for each."""

    labels: dict[str, str]
    fields: dict[str, list[int]]


def match(header: Sequence[str], kind: str, spec: TableSpec, parts: Parts) -> tuple[dict[str, list[int]], list[Piece]]:
    """The candidate columns of each field and label, and the pieces of a table that has any."""
    ignored = [columns.place_of(header, column) for column in listed(spec.ignore)]
    header = _without(header, [place for place in ignored if place is not None])
    plain = columns.match(header, kind, spec)
    if "year" not in plain:  # a title, or a row of data
        return plain, []
    labelled = _label_columns(header, kind, spec, parts, plain)
    rest = _without(
        header, [place for label, places in labelled.items() if label not in spec.columns for place in places]
    )
    pieces = _pieces(rest, kind, spec, parts, {*labelled, *spec.labels})
    own = [place for piece in pieces for places in piece.fields.values() for place in places]
    shared = (
        columns.match(header if spec.columns.keys() & _values(kind) else _without(rest, own), kind, spec) | labelled
    )
    pieces = pieces or _side_by_side(header, kind, spec, shared)
    if not pieces:
        return shared, []
    shared = {name: places for name, places in shared.items() if name not in _values(kind)}
    errors = {*columns.ERRORS, "variance"}
    without_errors = {name: places for name, places in shared.items() if name not in errors}
    every: dict[str, list[int]] = {}
    for piece in pieces:
        for name, places in piece.fields.items():
            every.setdefault(name, []).extend(places)
    return shared | every, [
        Piece(labels, (without_errors if fields.keys() & errors else shared) | fields) for labels, fields in pieces
    ]


def _side_by_side(header: Sequence[str], kind: str, spec: TableSpec, fields: dict[str, list[int]]) -> list[Piece]:
    """A piece for each index, or source of deaths, that `columns` lists, with any errors of its own."""
    value = columns.LAYOUTS[kind].value
    if kind in columns.CATCH_KINDS or value not in spec.columns or len(places := fields.get(value, [])) < 2:
        return []
    pieces = []
    for at, place in enumerate(places):
        own = columns.own_errors(header, [place]) if spec.cv is None else {}
        for form in (*columns.ERRORS, "variance"):
            if form in spec.columns and len(fields.get(form, [])) == len(places):
                own[form] = [fields[form][at]]
            elif len(fields.get(form, [])) > 1 and place + 1 in fields[form]:  # as in "ship, cv, air, cv"
                own[form] = [place + 1]
        pieces.append(Piece({}, {value: [place]} | own))
    return pieces


def _values(kind: str) -> set[str]:
    return set(columns.LAYOUTS[kind].values)


def _without(header: Sequence[str], places: Sequence[int]) -> list[str]:
    return ["" if place in places else heading for place, heading in enumerate(header)]


def headed(header: Sequence[str], label: str) -> list[int]:
    """The columns that have one of a label's usual names."""
    return [place for place, heading in enumerate(header) if columns.simple(heading, label) in _HEADINGS[label]]


def _label_columns(
    header: Sequence[str], kind: str, spec: TableSpec, parts: Parts, plain: dict[str, list[int]]
) -> dict[str, list[int]]:
    taken = {place for places in plain.values() for place in places}  # "population" may be the estimate
    found = {
        label: plain.get(label, []) if label in spec.columns else [p for p in headed(header, label) if p not in taken]
        for label in parts.labels(kind)
        if label not in spec.labels
    }
    if parts.area == parts.population and not parts.any_name and found.get("population") and "area" not in spec.columns:
        found.pop("area", None)  # the scenario has no areas but those of its populations
    return {label: places for label, places in found.items() if places}


def _tokens(text: str) -> str:
    return " " + " ".join(re.findall(r"[^\W_]+", text.casefold())) + " "


def _parse(heading: str, places: dict[str, str], by_sex: bool) -> tuple[dict[str, str], str]:
    """The labels in a heading such as "west female catch", and the rest of it."""
    text, labels = _tokens(heading), {}
    for name in sorted(places, key=len, reverse=True):
        if _tokens(name).strip() and _tokens(name) in text:
            labels[places[name]], text = name, text.replace(_tokens(name), " ", 1)
            break
    words = text.split()
    if by_sex and len(sexes := [word for word in words if word in SEXES]) == 1:
        labels["sex"] = SEXES[sexes[0]]
        words.remove(sexes[0])
    rest = " ".join(word for word in words if word not in _FILLERS)
    return labels, f"{rest} %" if rest and "%" in heading else rest  # an SE in per cent is a CV


def _pieces(header: Sequence[str], kind: str, spec: TableSpec, parts: Parts, given: set[str]) -> list[Piece]:
    """The groups of columns whose headings name a place or a sex, where no column or key has `given` that."""
    value = columns.LAYOUTS[kind].value
    chosen = [columns.place_of(header, column) for column in listed(spec.columns.get(value))]
    if not spec.header or (kind != "catches" and spec.columns.keys() & _values(kind)):
        return []
    places = dict.fromkeys(parts.population or (), "population") | dict.fromkeys(parts.area or (), "area")
    if given & {"area", "population"}:
        places = {}
    groups: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for place, heading in enumerate(header):
        labels, rest = _parse(heading, places, "sex" in parts.labels(kind) and "sex" not in given)
        if labels and (place in chosen or not chosen):
            groups.setdefault(tuple(labels.items()), [""] * len(header))[place] = rest or value
    unnamed = spec.model_copy(update={"columns": {}})
    pieces = [Piece(dict(labels), columns.match(own, kind, unnamed)) for labels, own in groups.items()]
    pieces = [piece for piece in pieces if _values(kind) <= piece.fields.keys()]
    if (chosen and len(pieces) < len(chosen)) or all(piece.labels == {"sex": "unknown"} for piece in pieces):
        return []
    _check_pieces(header, value, pieces)
    return pieces


def _check_pieces(header: Sequence[str], value: str, pieces: list[Piece]) -> None:
    titles = [header[piece.fields[value][0]] for piece in pieces]
    if len({("sex" in piece.labels, len(piece.labels)) for piece in pieces}) > 1:
        raise InputError(
            f"some of the columns {titles} could be sums of the others. Give each its place and its sex, "
            f"or list those to be read, as in columns = {{ {value} = [...] }}."
        )
    if len(titles) == 1 and columns.is_usual(titles[0], value):
        labels = pieces[0].labels
        whose, keys = " ".join(labels.values()), [f'{label} = "{name}"' for label, name in labels.items()]
        by_key = "" if "sex" in labels else f", or set {keys[0]} for the table"
        raise InputError(
            f"column {titles[0]!r} could be the {whose} {value}, or that of all the animals. Rename it{by_key}."
        )
