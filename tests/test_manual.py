"""The manual's examples run, its links lead somewhere, and its keys are those that are declared."""

import re
import shlex
import sys
import tomllib
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest
from helpers import cli

import rorqual
from rorqual.core.spec import Spec
from rorqual.models.catalogue import MODELS
from rorqual.procedures.catalogue import PROCEDURES
from rorqual.tables.keys import DataSpec

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = Path(rorqual.__file__).parent
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name):
    return re.findall(r"```(\w+)\n(.*?)```", text(name), re.DOTALL)


@pytest.mark.parametrize("name", [name for name in PAGES if {"console", "python"} & dict(blocks(name)).keys()])
def test_the_examples_run(here, capsys, name):
    defined = {}  # a page's later code may build on its earlier code
    for language, code in blocks(name):
        if language == "toml":  # the tutorial builds up one file
            with (here / "stock.toml").open("a", encoding="utf-8") as file:
                file.write(code)
        elif language == "python":
            exec(code, defined)
            assert capsys.readouterr().out
        for line in code.splitlines() if language == "console" else ():
            done = cli(capsys, *shlex.split(line, comments=True)[1:])
            assert done.code == 0, (line, done.err)
    if name == "tutorial.md":
        found = rorqual.load_results("again")
        assert 560 < found.value("procedure.quota.catch") < 600 and round(found.value("K"), -3) == 22000


def test_the_reference_pages_examples_are_valid():
    scenario = tomllib.loads("".join(code for _, code in blocks("scenarios.md")))
    assert rorqual.run(scenario).dataset.sizes["trial"] == 4
    assert DataSpec.check(tomllib.loads(blocks("data-files.md")[0][1])["data"]).catches.gaps == "zero"


def declarations():
    """Every class of keys in the package, by name."""
    for path in PACKAGE.rglob("*.py"):
        if re.search(r"(?m)^class \w+\(.*(Spec|Settings)\b", path.read_text(encoding="utf-8")):
            import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))

    def family(kind):
        return [member for child in kind.__subclasses__() for member in (child, *family(child))]

    ours = [kind for kind in family(Spec) if kind.__module__.startswith("rorqual.")]
    return {kind.__name__: kind for kind in ours if hasattr(sys.modules[kind.__module__], kind.__name__)}


SPECS = declarations()

# The classes that each section of the reference describes, in one or more tables. A table is known by its heading
# and its first column. Keys that a class inherits from ModelSpec or ProcedureSpec are described with those.
REFERENCE = {
    "Scenario Design": ["Sections: key"],
    "ModelSpec": ["model: key"],
    "StocksSpec": ["Several stocks: key"],
    "Dispersal": ["Several stocks: `dispersal` key"],
    "PellaTomlinsonSpec": ["pella-tomlinson: key"],
    "AgeStructuredSpec": ["age-structured: key"],
    "Ogive": ["age-structured: ogive key"],
    "Male": ["age-structured: `male` key"],
    "DieOff": ["age-structured: `die_off` key"],
    "DatedDieOff": ["age-structured: `dated_die_off` key"],
    "CalibrationSpec": ["age-structured: `calibration` key"],
    "CompetitionSpec": ["competition: key"],
    "Competitor": ["competition: `populations` key"],
    "PredatorPreySpec": ["predator-prey: key"],
    "Prey": ["predator-prey: `prey` key"],
    "Predator": ["predator-prey: `predator` key"],
    "HalfSaturations": ["predator-prey: `half_saturation` key"],
    "Feeding": ["predator-prey: `feeding` key"],
    "OwnSpec": ["Your own kind: key"],
    "AreasSpec": ["areas: key"],
    "DataSpec": ["data: key"],
    "TableSpec": ["Table keys: key"],
    "FitSpec": ["fit: key"],
    "KnownAbundance": ["fit: `abundance` key"],
    "Priors": ["Priors: prior"],
    "AbundancePrior Multiplier SeriesPrior Distribution": ["Priors: distribution", "Priors: further key"],
    "AdviceSpec": ["advice: key"],
    "RecoverySpec": ["recovery: key"],
    "SimulationSpec": ["simulation: key"],
    "SurveySpec": ["survey: key"],
    "RemovalsSpec": ["removals: key"],
    "BackgroundSpec": ["background: key"],
    "ChangeSpec": ["change: key"],
    "Course RemovalSchedule": ["change: course key"],
    "ProcedureSpec Custom": ["procedure: key"],
    "ConstantCatch ConstantRate": ["constant-catch and constant-rate: key"],
    "Pbr": ["pbr: key"],
    "Cla": ["cla: key"],
    "SurveyRate": ["survey-rate: key"],
    "StrikeLimit": ["strike-limit: key"],
    "HockeyStick": ["hockey-stick: key"],
    "AverageSpec": ["average: key"],
    "TuneSpec": ["tune: key"],
}
COMMANDS = {"PbrInputs": "rorqual pbr", "ClaInputs": "rorqual cla", "TrendInputs": "rorqual trend"}

# Keys whose declaration does not hold the default: it is filled in by the code that checks or uses them.
SETTLED_LATER = {
    "StocksSpec": {"stocks"},
    "PellaTomlinsonSpec": {"depletion"},
    "AgeStructuredSpec": {"plus_age", "female_share", "calibration"},
    "TableSpec": {"bias_of"},
    "FitSpec": {"method"},
    "AdviceSpec": {"level", "years", "probability"},
    "SurveySpec": {"bias_of", "extra_variance"},
    "ProcedureSpec Custom": {"name", "share"},
    "Pbr": {"recovery_factor"},
    "Cla": {"sex_ratio"},
}
# Keys whose quoted words are not declared as choices on the key itself.
OTHER_WORDS = {"encoding", "name", "calibration", "weights"}


def tables(page):
    """The rows of each table, as cells by column, under the name `heading: first column`."""
    found, heading = {}, ""
    for paragraph in text(page).split("\n\n"):
        if paragraph.startswith("#"):
            heading = paragraph.lstrip("# ")
        elif paragraph.startswith("|"):
            header, _, *rows = (re.split(r"(?<!\\)\|", line)[1:-1] for line in paragraph.strip().splitlines())
            columns = ["key", *map(str.strip, header[1:])]
            found[f"{heading}: {header[0].strip()}"] = [
                dict(zip(columns, map(str.strip, row), strict=True)) for row in rows
            ]
    return found


def choices(annotation):
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {choice for part in get_args(annotation) for choice in choices(part)}


def plain_value(words):
    """The number, flag or quoted word that a cell gives, or None if it is prose."""
    try:
        return tomllib.loads("value = " + words.strip("`").replace("−", "-"))["value"]
    except tomllib.TOMLDecodeError:
        return None


def test_every_class_of_keys_has_a_place_in_the_reference():
    placed = [SPECS[name] for names in (*REFERENCE, *COMMANDS) for name in names.split()]
    assert not [name for name, kind in SPECS.items() if not any(issubclass(other, kind) for other in placed)]
    listed = {name for name in tables("scenarios.md") if name.endswith("key")} - {"Dotted keys: key"}
    assert listed <= {name for names in REFERENCE.values() for name in names}
    headings = " ".join(re.findall(r"(?m)^### (.*)", text("scenarios.md"))).split()
    assert {*MODELS, *PROCEDURES} <= set(headings)


@pytest.mark.parametrize("names", REFERENCE)
def test_the_reference_gives_the_declared_keys_defaults_and_choices(names):
    kinds = [SPECS[name] for name in names.split()]
    fields = {key: field for kind in kinds for key, field in kind.model_fields.items()}
    for base in (SPECS["ModelSpec"], SPECS["ProcedureSpec"]):
        if base not in kinds and issubclass(kinds[0], base):
            fields = {key: field for key, field in fields.items() if key not in base.model_fields}
    every_table = tables("scenarios.md") | tables("data-files.md")
    rows = [row for name in REFERENCE[names] for row in every_table[name]]
    keys_of = [re.findall(r"`(\w+)`", row["key"]) for row in rows]
    assert sorted(key for keys in keys_of for key in keys) == sorted(fields)

    for row, keys in zip(rows, keys_of, strict=True):
        quoted = re.findall(r'`"(.*?)"`', " ".join(row.values()).replace(r"\|", "|").replace(r"\t", "\t"))
        if not OTHER_WORDS.intersection(keys):
            assert set(quoted) == {choice for key in keys for choice in choices(fields[key].annotation)}, keys

        # A row has one default for all its keys, or one for each.
        stated = row.get("default", "").split(", ")
        if len(stated) != len(keys):
            stated = [row.get("default", "")] * len(keys)
        for key, words in zip(keys, stated, strict=True):
            if key not in SETTLED_LATER.get(names, ()):
                default = fields[key].default
                is_plain = isinstance(default, bool | int | float | str) and default != ""
                assert plain_value(words) == (default if is_plain else None), key
                assert "default" not in row or (words == "required") == fields[key].is_required(), key


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_gives_each_option_of_the_one_off_limits(name):
    rows = tables("commands.md")[f"{COMMANDS[name]}: option"]
    options = {word.replace("-", "_"): row for row in rows for word in re.findall(r"`--([\w-]+)", row["key"])}
    of_tables = {"set", "out", "mortality_table", "stocks", "catches", "surveys", "covariance"}
    assert options.keys() - of_tables == SPECS[name].model_fields.keys()
    for key, field in SPECS[name].model_fields.items():
        assert choices(field.annotation) <= set(re.findall(r"`([\w-]+)`", options[key]["meaning"])), key


def test_the_readme_leads_to_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)", text("README.md"))) == PAGES.keys() - {"README.md"}


def test_the_readme_quotes_the_examples_verdict():
    verdict, _, worth_learning, *_ = rorqual.run(
        rorqual.example("how-sure"), overrides={"advice.sensitivity": False}
    ).answer
    readme = " ".join(text("README.md").replace("\n>", " ").split())
    assert verdict in readme and worth_learning in readme


def test_the_developers_page_names_files_that_exist():
    files = [path.as_posix() for folder in (PACKAGE, ROOT / "tests") for path in folder.rglob("*.py")]
    named = set(re.findall(r"`([\w/]+\.py)`", text("developing.md"))) - {"models/ricker/keys.py"}
    assert named and not [name for name in named if not any(file.endswith(f"/{name}") for file in files)]


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(name)):
        path = PAGES[name].parent / (target or name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], anchor
