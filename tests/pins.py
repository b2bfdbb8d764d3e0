"""What is pinned of a release: the rows of its examples at a small size, and its public interface.

`python tests/pins.py FOLDER` writes both for the installed release. A release's files are written once.
"""

import inspect
import json
import sys
import tomllib
import typing
from pathlib import Path

import pydantic
import typer

import rorqual
from rorqual.cli.main import app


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


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        return [annotation]
    return [kind for part in typing.get_args(annotation) for kind in tables_in(part)]


def scenario_keys():
    """Every scenario key. Those of one kind of model or procedure come under that kind's name."""
    rorqual.run({"model": {"kind": "pella-tomlinson", "K": 1, "r": 0.1}})
    known = {}
    for module in [module for name, module in sys.modules.items() if name.startswith("rorqual.scenario.")]:
        known |= vars(module)
    found = keys_of(known["Scenario"]) | keys_of(known["Design"])
    for section, catalogue in (("model", known["MODELS"]), ("procedure", known["PROCEDURES"])):
        for kind in catalogue:
            found |= keys_of(catalogue[kind], f"{section}({kind}).")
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


def write(folder):
    folder.mkdir(parents=True)
    (folder / "interface.json").write_text(json.dumps(interface(), indent=1, sort_keys=True) + "\n", encoding="utf-8")
    for path in sorted(rorqual.example("punt").parent.glob("*.toml")):
        scenario = tomllib.loads(path.read_text(encoding="utf-8"))
        overrides = small(path.stem)
        rows = ",\n".join(json.dumps(row) for row in rorqual.run(path, overrides=overrides).rows)
        text = f'{{"scenario": {json.dumps(scenario)},\n"overrides": {json.dumps(overrides)},\n"rows": [\n{rows}\n]}}\n'
        (folder / f"{path.stem}.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
