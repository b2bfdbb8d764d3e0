"""Each published study, recomputed."""

import pytest
from helpers import cli

from rorqual.studies import polacheck
from rorqual.studies.catalogue import STUDIES

FIGURES = {"polacheck": 1, "de-la-mare": 6, "punt": 7, "matthiopoulos": 3, "wade": 1, "iwc-trials": 2}
NAMED = {"polacheck": ("0.745", "6.6"), "de-la-mare": ("0.0204", "0.0282"), "matthiopoulos": ("reconstruction",)}


@pytest.mark.parametrize("study", STUDIES)
def test_every_value_is_met(here, capsys, study):
    done = cli(capsys, "reproduce", study, "--out", "o")
    assert done.code == 0 and "values are met" in done.out, [line for line in done.out.splitlines() if "MISS" in line]
    assert len(list(here.glob("o/*.png"))) == FIGURES[study] and all(text in done.out for text in NAMED.get(study, ()))


def test_a_miss_exits_1(here, capsys, monkeypatch):
    monkeypatch.setitem(polacheck.TABLE_1, 0.5, ("2.0", "4.4"))
    done = cli(capsys, "reproduce", "polacheck")
    assert done.code == 1 and done.out.count("MISS") == 1
