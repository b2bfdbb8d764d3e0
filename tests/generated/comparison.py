"""Whether two runs gave the same rows."""

import math

import pytest

LABELS = ("analysis", "quantity", "population", "area", "basis", "procedure", "year")
NUMBERS = ("value", "se", "low", "high")


def _by_labels(rows):
    return {" / ".join(f"{label} {row[label]}" for label in LABELS if label in row): row for row in rows}


def differences(expected, found, tolerance):
    """A line for each row that only one list has, and for each number that differs by more than a relative tolerance.

    A standard error or the end of an interval is held to the same distance as its value, if that is larger.
    """
    expected, found = _by_labels(expected), _by_labels(found)
    lines = [f"{name}: missing" for name in expected if name not in found]
    lines += [f"{name}: not expected" for name in found if name not in expected]
    for name in (name for name in expected if name in found):
        near = max(tolerance * abs(expected[name]["value"]), 1e-9)
        for field in NUMBERS:
            one, other = expected[name].get(field), found[name].get(field)
            if one != other and (None in (one, other) or not math.isclose(one, other, rel_tol=tolerance, abs_tol=near)):
                lines.append(f"{name}: {field} is {other}, not {one}")
    return lines


def assert_same_rows(expected, found, tolerance):
    assert any(row["analysis"] == "simulation" for row in expected)
    if lines := differences(expected, found, tolerance):
        pytest.fail(f"{len(lines)} differences:\n" + "\n".join(lines), pytrace=False)
