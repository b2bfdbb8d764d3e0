"""What is pinned of a release: its interface, its numbers for the examples and `pinned_cases`, and some stored files.

`python tests/pins.py FOLDER` writes them for the installed release, beside the tables in FOLDER/data. A pin that is
already there is never written again.
"""

import contextlib
import importlib
import inspect
import json
import pkgutil
import shutil
import sys
import tempfile
import tomllib
import typing
from pathlib import Path

import numpy as np
import pinned_cases
import pydantic
import typer

import rorqual

NUMBERS = ("value", "se", "low", "high", "level")


def small(name):
    """The keys that make an example quick."""
    keys = tomllib.loads(rorqual.example(name).read_text(encoding="utf-8"))
    overrides = {}
    if "procedure" in keys:
        overrides["simulation.replicates"] = 200 if "tune" in keys else 16
        overrides["simulation.years"] = 100 if "tune" in keys else 35
    if "priors" in keys.get("fit", {}):
        overrides["fit.draws"] = 2000
    if "sigma_survival" in keys["model"] and "model.calibration" not in keys.get("sweep", {}):
        overrides["model.calibration"] = {"replicates": 100, "years": 300}
    if "replicates" in keys.get("recovery", {}):
        overrides |= {"recovery.replicates": 4, "recovery.cv": 0.1, "recovery.monitoring_years": 20}
    return overrides


def keys_of(kind, path=""):
    """Each key of a section, and of the tables inside it, with its default."""
    found = {}
    for name, field in kind.model_fields.items():
        default = "required" if field.is_required() else field.default
        found[path + name] = "table" if isinstance(default, pydantic.BaseModel) else default
        for inner in tables_in(field.annotation):
            found |= keys_of(inner, f"{path}{name}.")
    return found


def is_table(thing):
    return isinstance(thing, type) and issubclass(thing, pydantic.BaseModel)


def tables_in(annotation):
    if is_table(annotation):
        return [annotation]
    return [kind for part in typing.get_args(annotation) for kind in tables_in(part)]


def package_contents():
    """Everything that the package's modules define or import, wherever they keep it. The explorer is left out."""
    for each in pkgutil.walk_packages(rorqual.__path__, "rorqual."):
        if not each.name.startswith(("rorqual.explorer", "rorqual.report", "rorqual.__main__")):
            yield from vars(importlib.import_module(each.name)).items()


def scenario_keys():
    """Every scenario key. Those of one kind of model or procedure come under that kind's name.

    The top of a scenario is known by the sections that it declares, so it may have any name and any home.
    """
    found = {}
    for name, thing in list(package_contents()):
        if is_table(thing) and {*thing.model_fields} & {"sweep", "recovery"}:
            found |= keys_of(thing)
        elif name in ("MODELS", "PROCEDURES") and not isinstance(thing, int | tuple | list):  # not a limit or a menu
            section = "model" if name == "MODELS" else "procedure"
            for kind in thing:
                found |= keys_of(thing[kind], f"{section}({kind}).")
    return found


def arguments_of(function, path):
    found = {}
    for place, (name, each) in enumerate(inspect.signature(function).parameters.items()):
        position = place if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.name
        found[f"{path}({name})"] = [position, "required" if each.default is each.empty else repr(each.default)]
    return found


def python_names():
    """Every public name, with the arguments of each function and method."""
    found = {}
    for name in rorqual.__all__:
        thing = getattr(rorqual, name)
        found[name] = "public"
        if inspect.isfunction(thing):
            found |= arguments_of(thing, name)
        elif inspect.isclass(thing) and not issubclass(thing, Exception):
            for member in {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}:
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = "public"
                    if inspect.isfunction(method := getattr(thing, member, None)):
                        found |= arguments_of(method, f"{name}.{member}")
    return found


def options():
    """Every command's arguments and options, with their defaults."""
    app = next(thing for _, thing in package_contents() if isinstance(thing, typer.Typer))
    root = typer.main.get_command(app)
    return {
        f"{name} {flag}": "required" if option.required else option.default
        for name, command in ({"rorqual": root} | root.commands).items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    }


def interface():
    """All that a program may rely on, as JSON would hold it."""
    return json.loads(json.dumps({"python": python_names(), "options": options(), "keys": scenario_keys()}))


def call(case, folder):
    """Run a pinned case, whose tables are in that release's folder or beside the examples."""
    with contextlib.chdir(rorqual.example("punt").parent if "overrides" in case else folder / "data"):
        if "pbr" in case:
            return rorqual.pbr(**case["pbr"])
        if "cla" in case:
            return rorqual.cla(**case["cla"])
        scenario = case["scenario"]
        names = [procedure.get("name") for procedure in scenario.get("procedure", [])]
        return rorqual.run(
            scenario,
            overrides=case.get("overrides"),
            models={kind: model for kind, model in pinned_cases.MODELS.items() if kind == scenario["model"]["kind"]},
            rules={name: rule for name, rule in pinned_cases.RULES.items() if name in names},
            threads=1,
        )


def short(number):
    return float(f"{number:.8g}")


def arrays_of(results):
    """Of each array of numbers: its dimensions with their lengths, how many are finite, and their mean size."""
    found = {}
    for name, array in getattr(results, "dataset", {}).items():
        if array.dtype.kind == "f" and not name.startswith("row_"):
            finite = np.abs(array.values[np.isfinite(array.values)])
            sizes = " ".join(f"{dimension}:{length}" for dimension, length in array.sizes.items())
            found[name] = [sizes, finite.size, short(finite.mean()) if finite.size else 0]
    return found


def record(case, results):
    """The text of a pin. To keep it small, each row names its trial by its place in `trials`."""
    trials, lines = [], []
    for row in results.rows:
        kept = {name: short(value) if name in NUMBERS else value for name, value in row.items() if name != "note"}
        if "trial" in row:
            if row["trial"] not in trials:
                trials.append(row["trial"])
            kept["trial"] = trials.index(row["trial"])
        lines.append(json.dumps(kept, separators=(",", ":")))
    parts = case | {"warnings": results.warnings, "arrays": arrays_of(results), "trials": trials}
    heading = "".join(f'"{name}": {json.dumps(part)},\n' for name, part in parts.items())
    return "{" + heading + '"rows": [\n' + ",\n".join(lines) + "\n]}\n"


def examples():
    return {
        path.stem: {"scenario": tomllib.loads(path.read_text(encoding="utf-8")), "overrides": small(path.stem)}
        for path in sorted(rorqual.example("punt").parent.glob("*.toml"))
    }


def write(folder):
    if not (path := folder / "interface.json").exists():
        path.write_text(json.dumps(interface(), indent=1, sort_keys=True) + "\n", encoding="utf-8")
    for name, case in (examples() | pinned_cases.cases()).items():
        if (path := folder / f"{name}.json").exists():
            continue
        results = call(case, folder)
        path.write_text(record(case, results), encoding="utf-8")
        if name in pinned_cases.STORED:
            with tempfile.TemporaryDirectory() as scratch:
                rorqual.save_results(results, Path(scratch) / name, report=False)
                shutil.copy(Path(scratch) / name / "results.nc", folder / f"{name}.nc")


if __name__ == "__main__":
    write(Path(sys.argv[1]).resolve())
