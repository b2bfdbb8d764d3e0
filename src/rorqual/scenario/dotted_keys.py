"""Dotted keys such as `survey.cv`, `procedure.pbr.rmax` or `model.populations.P1.r`, set in a scenario."""

import copy
import re
from collections.abc import Mapping
from typing import Any

from rorqual.assessment.priors import Prior
from rorqual.core.errors import InputError, brief, choices
from rorqual.procedures.catalogue import PROCEDURES

Path = tuple[str, ...]
"""Where a value is in a scenario, with the items of lists numbered and `mnpl` spelt `msyl`."""


def flatten(table: Mapping[str, Any]) -> dict[str, Any]:
    """Undo TOML's reading of an unquoted dotted key as nested tables. A quoted one keeps its table whole."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        more = {key: value}
        if isinstance(value, Mapping) and "." not in key:
            more = {f"{key}.{inner}": item for inner, item in flatten(value).items()}
        for dotted in more:
            if dotted in flat:
                raise InputError(f"{dotted} is written twice, with and without quotes; keep one of them.")
        flat |= more
    return flat


def distributions(table: Mapping[str, Any], above: str = "") -> dict[str, Any]:
    """`[uncertain]` by whole dotted keys, with or without quotes: each ends where a distribution's own keys begin."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        more = {f"{above}{key}": value}
        if isinstance(value, Mapping) and any(isinstance(item, Mapping) for item in value.values()):
            more = distributions(value, f"{above}{key}.")
        for dotted in more.keys() & flat.keys():
            raise InputError(f"uncertain: {dotted} is written twice, with and without quotes; keep one of them.")
        flat |= more
    return flat


def _within_uncertain(key: str) -> list[str]:
    """The steps of a key such as uncertain.model.r.uniform.1, of which model.r is one."""
    steps = _steps(re.sub("[\"']", "", key))[1:]
    end = next((at for at, step in enumerate(steps) if at > 1 and step in Prior.model_fields), len(steps))
    return [".".join(steps[:end]), *steps[end:]]


def empty_tables(table: Mapping[str, Any]) -> list[str]:
    """The dotted keys that `flatten` drops, because they hold nothing."""
    found = []
    for key, value in table.items():
        if isinstance(value, Mapping) and "." not in key:
            found += [f"{key}.{inner}" for inner in empty_tables(value)] if value else [key]
    return found


def with_keys(sections: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario with some keys set. The value None removes a key."""
    return _apply(sections, values)[0]


def paths_set(sections: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, list[Path]]:
    """Where each key puts its value, when they are set in turn."""
    return _apply(sections, values)[1] if values else {}


def _steps(key: str) -> list[str]:
    """The parts of a key, in which `procedure[0]` is the same as `procedure.0`."""
    return re.sub(r"\[(\d+)\]", r".\1", key).split(".")


def _copied(value: Any) -> Any:
    """A deep copy, in which a table that was written twice becomes two."""
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    if type(value) is list:
        return [_copied(item) for item in value]
    return value if isinstance(value, str | int | float) else copy.deepcopy(value)


def _apply(sections: Mapping[str, Any], values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[Path]]]:
    changed: dict[str, Any] = _copied(dict(sections))
    paths: dict[str, list[Path]] = {}
    for section in ("procedure", "background"):
        if isinstance(changed.get(section), Mapping):
            changed[section] = [changed[section]]
    for key, value in values.items():
        steps = _steps(key)
        if not all(steps):
            raise InputError(f"{key!r} is not a key. Write one such as survey.cv.")
        if steps[0] == "sweep" and len(steps) > 1:
            swept = changed["sweep"] = flatten(changed.get("sweep") or {})
            paths[key] = _set(swept, [key.removeprefix("sweep.").strip("\"'")], value, key, ("sweep",))
        elif steps[0] == "uncertain" and len(steps) > 1 and isinstance(changed.get("uncertain", {}), Mapping):
            tables = changed["uncertain"] = distributions(changed.get("uncertain", {}))
            paths[key] = _set(tables, _within_uncertain(key), value, key, ("uncertain",))
        elif steps[0] == "procedure" and len(steps) > 1:
            paths[key] = []
            for table, rest in procedures_with(changed, key):
                at = next(at for at, each in enumerate(changed["procedure"]) if each is table)
                paths[key] += _set(table, rest, value, key, ("procedure", str(at)))
        else:
            paths[key] = _set(changed, steps, value, key, ())
    return changed, paths


def _name(item: Any) -> str | None:
    return str(item.get("name", item.get("kind"))) if isinstance(item, Mapping) else None


def _picked(items: list[Any], steps: list[str]) -> list[tuple[int, list[str]]]:
    """The items of a list that the first steps name, or number from 0, each with the steps that are left."""
    for length in range(len(steps), 0, -1):
        if named := [(at, steps[length:]) for at, item in enumerate(items) if _name(item) == ".".join(steps[:length])]:
            return named
    return [(int(steps[0]), steps[1:])] if steps[0].isdecimal() and int(steps[0]) < len(items) else []


def procedures_with(sections: Mapping[str, Any], key: str) -> list[tuple[dict[str, Any], list[str]]]:
    """The procedures that a key reaches: those it names, or else each that has it. With each, the key's rest."""
    steps = _steps(key)[1:]
    given = sections.get("procedure")
    tables = [table for table in given if isinstance(table, dict)] if isinstance(given, list) else []
    picked = [(tables[at], rest) for at, rest in _picked(tables, steps) if rest]
    reached = picked or [(table, steps) for table in tables]
    having = [
        (table, rest)
        for table, rest in reached
        if str(table.get("kind")) not in PROCEDURES or rest[0] in PROCEDURES[table["kind"]].model_fields
    ]
    if not having and not picked:
        keys = [field for table in tables for field in PROCEDURES[table["kind"]].model_fields]
        legal = choices(steps[0], dict.fromkeys(keys + [_name(table) or "" for table in tables]))
        raise InputError(f"{key}: no procedure has that name or key. {legal if tables else 'Add a [[procedure]].'}")
    return having or picked


def _places(node: Any, steps: list[str], key: str) -> list[tuple[Any, list[str]]]:
    """The entries of a list or table to which the first steps lead, each with the steps that are left."""
    if isinstance(node, list):
        if picked := _picked(node, steps):
            return list(picked)
        names = [_name(item) or str(at) for at, item in enumerate(node)]
        raise InputError(f"{key}: the list has no item {steps[0]!r}. {choices(steps[0], names)}")
    if isinstance(node, dict):
        spellings = (steps[0].replace("mnpl", "msyl"), steps[0].replace("msyl", "mnpl"))
        as_written = next((name for name in spellings if name in node), steps[0])
        return [(as_written, steps[1:])]
    raise InputError(f"{key}: {brief(node)} is one value, with no {steps[0]!r} inside it. Shorten the key.")


def _set(node: Any, steps: list[str], value: Any, key: str, above: Path) -> list[Path]:
    """Set a value inside `node`, which is at `above`. Returns where it went."""
    paths = []
    for place, rest in _places(node, steps, key):
        path = (*above, str(place).replace("mnpl", "msyl"))
        if rest:
            if isinstance(node, dict):
                node.setdefault(place, {})
                if key.startswith("data.") and isinstance(node[place], str):  # a table's short form
                    node[place] = {"file": node[place]}
            paths += _set(node[place], rest, value, key, path)
            continue
        if value is None and isinstance(node, dict):
            node.pop(place, None)
        else:
            node[place] = _copied(value)
        paths.append(path)
    return paths
