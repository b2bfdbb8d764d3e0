"""Dotted keys, such as `populations.0.K`, in the nested tables and lists of a scenario."""

import copy


def _parent(table, key):
    """The table or list that holds a key, and the key's name or place in it."""
    *path, last = (int(part) if part.isdigit() else part for part in key.split("."))
    for part in path:
        table = table[part]
    return table, last


def get(table, key):
    """The key's value, or None."""
    try:
        parent, last = _parent(table, key)
        return parent[last]
    except KeyError:
        return None


def with_keys(table, keys):
    """A copy with these keys set. None removes a key."""
    table = copy.deepcopy(table)
    for key, value in keys.items():
        parent, last = _parent(table, key)
        if value is None:
            parent.pop(last, None)
        else:
            parent[last] = copy.deepcopy(value)
    return table


def changed(table, keys, change):
    """A copy in which each of these keys that is present has become `change(key, value)`."""
    return with_keys(table, {key: change(key, value) for key in keys if (value := get(table, key)) is not None})
