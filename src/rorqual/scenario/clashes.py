"""Keys that overwrite one another. They are compared by the values that they set, however they are spelt."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from rorqual.core.errors import InputError
from rorqual.scenario.dotted_keys import Path, distributions, flatten, paths_set, with_keys


def _leaves(path: Path, value: Any) -> Iterator[Path]:
    """The path of each single value within a value."""
    if isinstance(value, Mapping | list):
        for step, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _leaves((*path, str(step).replace("mnpl", "msyl")), item)
    elif path[0] == "data" and len(path) == 2 and path[1] != "population":  # a table's short form
        yield (*path, "file")
    elif value is not None:
        yield path


def values_set(sections: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, set[Path]]:
    """For each key, the paths of the single values that it puts in a scenario."""
    return {
        key: {leaf for path in paths for leaf in _leaves(path, values[key])}
        for key, paths in paths_set(sections, values).items()
    }


def overwritten(leaves: set[Path], later: Mapping[str, list[Path]]) -> tuple[list[str], bool]:
    """The later keys that replace any of these values, and whether they replace them all."""
    lost = {
        key: {leaf for leaf in leaves for path in paths if leaf[: len(path)] == path} for key, paths in later.items()
    }
    return [key for key in lost if lost[key]], bool(leaves) and set().union(*lost.values()) == leaves


def check(sections: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, list[str]]:
    """Refuse a key that later ones wholly overwrite. Returns those overwritten in part, each with the later keys."""
    later, partly = paths_set(sections, values), {}
    for key, leaves in values_set(sections, values).items():
        del later[key]
        by, wholly = overwritten(leaves, later)
        if wholly:
            raise InputError(f"{key} and {' and '.join(by)} set the same thing, so {key} is lost; keep one of them.")
        if by:
            partly[key] = by
    return partly


def still_swept(sections: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """`[sweep]` without the keys that `values` set, in that spelling or in another."""
    fixed, changed = list(paths_set(sections, values).values()), with_keys(sections, values)

    def is_fixed(key: str) -> bool:
        with suppress(InputError):  # a wrong key is reported with its trial
            return key in values or paths_set(changed, {key: None})[key] in fixed
        return False

    return {key: each for key, each in flatten(sections["sweep"]).items() if not is_fixed(key)}


def _containers(path: Path, value: Any) -> Iterator[Path]:
    """The path of each table and list, however deep. An empty one counts, since `male = {}` has a meaning."""
    if isinstance(value, Mapping | list):
        yield path
        for step, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _containers((*path, str(step)), item)


def contents(sections: Mapping[str, Any]) -> set[Path]:
    """The paths of a scenario's tables and of all its values, with `[sweep]` and `[uncertain]` in one spelling."""
    flat = dict(sections)
    for name, respelt in (("sweep", flatten), ("uncertain", distributions)):
        if isinstance(flat.get(name), dict):
            flat[name] = respelt(flat[name])
    return set(_containers((), flat)) | {leaf for name, each in flat.items() for leaf in _leaves((name,), each)}
