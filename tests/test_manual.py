"""The manual's examples run, its links lead somewhere, and it has every key."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from helpers import cli

import rorqual
from rorqual.core.spec import Spec
from rorqual.running import execute  # noqa: F401 (defines every Spec)
from rorqual.tables.keys import DataSpec

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name):
    return re.findall(r"```(\w+)\n(.*?)```", text(name), re.DOTALL)


@pytest.mark.parametrize("name", [name for name in PAGES if {"console", "python"} & dict(blocks(name)).keys()])
def test_the_examples_run(here, capsys, name):
    for language, code in blocks(name):
        if language == "toml":  # the tutorial builds up one file
            with (here / "stock.toml").open("a", encoding="utf-8") as file:
                file.write(code)
        elif language == "python":
            exec(code, {})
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


def test_every_key_is_documented():
    def family(kind):
        return [kind, *(member for child in kind.__subclasses__() for member in family(child))]

    manual = " ".join(map(text, ("scenarios.md", "data-files.md", "commands.md"))).replace("-", "_")
    keys = {key for kind in family(Spec) for key in kind.model_fields}
    assert not {key for key in keys if not re.search(rf"[`\[ ](__)?{key}( =|[`\]])|## {key}\n", manual)}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(name)):
        path = PAGES[name].parent / (target or name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], anchor
