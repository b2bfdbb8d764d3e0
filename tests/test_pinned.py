"""Each release's scenarios still give its numbers, its stored files open and repeat, and its interface stands.

Pick pins by model and feature, as in `-k "age and stocks and not fit"`. A pinned number moves only if the release's
`corrections.json` names it, in an entry with these keys:

    why         the reason, as a sentence
    examples    the names of the pins, in which * stands for anything
    analyses, quantities, populations, bases, procedures, fields
                which of their rows and numbers; a key that is left out means all
    arrays      which of their arrays, again with *; by default none. For arrays alone, add "fields": []
    within      "monte-carlo" where only a sampler's path changed: those rows must still agree within their Monte Carlo
                errors. Without it the entry is a correction, and those numbers are not compared.
    refused     true where the release gave a wrong answer to a scenario that must now be refused
"""

import functools
import json
import math
from fnmatch import fnmatchcase
from pathlib import Path

import pins
import pytest

import rorqual

FIXTURES = Path(pins.__file__).parent / "fixtures"
RELEASES = sorted(FIXTURES.glob("release-*"))
NAMES = sorted({path.stem for path in FIXTURES.glob("release-*/*.json")} - {"interface", "corrections"})
LABELS = ("analysis", "quantity", "population", "area", "basis", "procedure", "year")
CHOSEN_BY = {
    "analyses": "analysis",
    "quantities": "quantity",
    "populations": "population",
    "bases": "basis",
    "procedures": "procedure",
}
TOLERANCE = 1e-5
ERRORS = 4  # standard errors of the difference between two runs, by which rows may differ when a sampler's path has


@functools.cache
def stored(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def pinned_rows(pin):
    if "trials" not in pin:
        return pin["rows"]
    return [row | {"trial": pin["trials"][row["trial"]]} if "trial" in row else row for row in pin["rows"]]


def labels(row):
    """What tells a row from the others. A tuned value is among a trial's keys, so those are rounded."""
    trial = {key: f"{value:.4g}" if isinstance(value, float) else value for key, value in row.get("trial", {}).items()}
    names = [str(row[name]) for name in LABELS if name in row]
    return " / ".join([*names, json.dumps(trial, sort_keys=True)] if trial else names)


def entries_for(release, name):
    entries = stored(release, "corrections")
    return [entry for entry in entries if any(fnmatchcase(name, pattern) for pattern in entry["examples"])]


def names_the_number(entry, row, field):
    labelled = all(row.get(label) in entry[key] for key, label in CHOSEN_BY.items() if key in entry)
    return labelled and field in entry.get("fields", [field])


def draws_behind(row, rows):
    """The effective size of the sample that a row of a fit summarises, or None if it has none."""
    sizes = [each for each in rows if each["quantity"] == "effective_sample_size"]
    own = [each for each in sizes if each.get("trial") == row.get("trial")]
    return min((each["value"] for each in own or sizes), default=None)


def monte_carlo_error(row, field, rows):
    """The standard error of a number from one run to another, or None where the row does not tell it.

    The `se` of a fitted parameter is its posterior's, so there the error is that of a quantile of the draws:
    1.25 sd / sqrt(n) for the median, and 2.7 sd / sqrt(n) for the end of a 95% interval. The end of a simulation's
    90% interval has 1.7 times the error of its median. In a skewed distribution the longer tail sets the scale.
    """
    draws = draws_behind(row, rows)
    sampled = draws and row["analysis"] in ("fit", "average", "diagnostics") and "procedure" not in row
    if sampled and "low" in row and row.get("level") == 0.95:
        sd = max(row["high"] - row["value"], row["value"] - row["low"]) / 1.96
        return {"value": 1.25, "se": 1}.get(field, 2.7) * sd / math.sqrt(draws)
    if "se" in row:
        return {"value": 1, "se": 0.5}.get(field, 1.7) * row["se"]
    if sampled and row["quantity"].startswith(("probability", "possible_prior", "predictive_p")):
        return math.sqrt(max(row["value"] * (1 - row["value"]), 1 / draws) / draws)
    return None


def tolerance_of(row, field):
    """Each end of a profile interval comes from a search, which stops within 1e-4 of it."""
    return 1e-4 if row["analysis"] == "fit" and field != "value" else TOLERANCE


def moved_rows(before, after, entries):
    """A line for each pinned number that is gone or has moved further than it may."""
    now = {labels(row): row for row in after}
    lines = []
    for row in before:
        name = labels(row)
        for field in (field for field in pins.NUMBERS if field in row):
            naming = [entry for entry in entries if names_the_number(entry, row, field)]
            if any("within" not in entry for entry in naming):
                continue
            if name not in now:
                lines.append(f"{name}: the row is gone")
                break
            if field not in now[name]:
                if field == "se" and row[field] < 1e-12:  # rounding alone had made it more than none
                    continue
                lines.append(f"{name}: {field} is gone")
                continue
            old, new = row[field], now[name][field]
            if math.isclose(new, old, rel_tol=tolerance_of(row, field), abs_tol=1e-9):
                continue
            line = f"{name}: {field} {old:.8g} -> {new:.8g}" + (f" ({new / old - 1:+.1e})" if old else "")
            errors = [monte_carlo_error(row, field, before), monte_carlo_error(now[name], field, after)]
            if error := math.hypot(*(each or 0 for each in errors)):
                if naming and field != "level" and abs(new - old) <= ERRORS * error:
                    continue
                line += f", {abs(new - old) / error:.2g} Monte Carlo errors"
            elif naming:
                line += ", and it states no Monte Carlo error"
            lines.append(line)
    return lines


def moved_arrays(before, results, entries):
    """A line for each pinned array that is gone, or has another shape or mean size."""
    excused = [pattern for entry in entries for pattern in entry.get("arrays", [])]
    now = pins.arrays_of(results) if before else {}
    lines = []
    for name, (sizes, count, mean) in before.items():
        if name not in now:
            lines.append(f"array {name} is gone")
            continue
        same = now[name][:2] == [sizes, count] and math.isclose(now[name][2], mean, rel_tol=1e-4, abs_tol=1e-9)
        if not same and not any(fnmatchcase(name, pattern) for pattern in excused):
            lines.append(f"array {name} (sizes, finite numbers, mean size): {before[name]} -> {now[name]}")
    return lines


def moved(release, name, results, entries):
    pin = stored(release, name)
    lines = moved_rows(pinned_rows(pin), results.rows, entries) + moved_arrays(pin.get("arrays", {}), results, entries)
    return [f"{release.name}: {line}" for line in lines]


def require_none(lines):
    if lines:
        pytest.fail(f"{len(lines)} pinned numbers moved:\n" + "\n".join(lines), pytrace=False)


@pytest.mark.parametrize("name", NAMES)
def test_pin(name):
    runs, lines = {}, []
    for release in (release for release in RELEASES if (release / f"{name}.json").exists()):
        pin = stored(release, name)
        case = {key: pin[key] for key in ("scenario", "overrides", "pbr", "cla") if key in pin}
        # Releases that pinned the same scenario share one run. A title changes no number.
        same = json.dumps(case | {"scenario": case.get("scenario", {}) | {"title": ""}}, sort_keys=True)
        if any(entry.get("refused") for entry in entries_for(release, name)):
            with pytest.raises(rorqual.InputError):
                pins.call(case, release)
            continue
        if same not in runs:
            runs[same] = pins.call(case, release)
        lines += moved(release, name, runs[same], entries_for(release, name))
    require_none(lines)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("release-*/*.nc")), ids=lambda path: path.stem)
def test_stored_results_open_whole_and_repeat(path, here):
    release, name = path.parent, path.stem
    results = rorqual.load_results(path)
    require_none(moved(release, name, results, entries=[]))
    assert results.warnings == stored(release, name)["warnings"]
    assert results.scenario["model"]["kind"] == stored(release, name)["scenario"]["model"]["kind"]
    assert results.answer
    require_none(moved(release, name, rorqual.run(results, threads=1), entries_for(release, name)))


def test_a_changed_sampler_is_still_held_to_its_monte_carlo_error():
    row = {"analysis": "simulation", "quantity": "final_depletion", "value": 0.5, "se": 0.01}
    resampled = [{"within": "monte-carlo"}]
    assert moved_rows([row], [row | {"value": 0.52}], [])
    assert not moved_rows([row], [row | {"value": 0.52}], resampled)
    assert moved_rows([row], [row | {"value": 0.6}], resampled)
    assert moved_rows([row], [], resampled)
    assert moved_rows([row], [row | {"value": 0.6}], [{"quantities": ["total_catch"]}])
    assert not moved_rows([row], [row | {"value": 0.6}], [{"quantities": ["final_depletion"]}])


@pytest.fixture(scope="module")
def interface():
    return pins.interface()


@pytest.mark.parametrize("part", ["python", "options", "keys"])
def test_the_released_interface_stands(part, interface):
    now = interface[part]
    changed = [
        f"{release.name}: {name} was {before!r}, and is {now.get(name, 'gone')!r}"
        for release in RELEASES
        for name, before in stored(release, "interface")[part].items()
        if name not in now or before not in (now[name], "required")  # what was required may become optional
    ]
    assert not changed, "\n".join(changed)
