"""Covariance matrices, `bias_of`, and series of estimates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rorqual
from rorqual.core.errors import InputError
from rorqual.tables.keys import DataSpec
from rorqual.tables.store import Tables

YEARS = [2003, 2007, 2010]
MATRIX = np.array([[0.04, 0.01, 0.0], [0.01, 0.09, 0.02], [0.0, 0.02, 0.16]])
COUNTS = pd.DataFrame({"year": YEARS, "estimate": [820, 470, 600]})
CATCHES = pd.DataFrame({"year": range(2000, 2011), "catch": 60})


def read(table=COUNTS, **keys):
    tables = Tables(Path())
    return tables.data(DataSpec.check(tables.plain({"abundance": {"file": table, **keys}}))), tables.notices


def labelled(order):
    return pd.DataFrame(MATRIX, YEARS, YEARS).iloc[order, order]


@pytest.mark.parametrize(
    "matrix", [MATRIX, pd.DataFrame(MATRIX), labelled([2, 0, 1]), labelled([1, 2, 0]).reset_index()]
)
def test_a_matrix_gives_the_errors_in_order_of_year(matrix):
    data, warnings = read(covariance=matrix, bias_of="mean")
    assert np.array_equal(data.abundance.covariance, MATRIX)
    assert data.abundance.log_sd == pytest.approx([0.2, 0.3, 0.4])
    assert (data.abundance.bias_of, warnings) == ("mean", [])


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (COUNTS, {"covariance": np.triu(MATRIX)}, "not symmetric"),
        (COUNTS, {"covariance": np.full((3, 3), 0.1)}, "not positive definite"),
        (COUNTS, {"covariance": MATRIX * 1e4}, "of the logarithms"),
        (COUNTS, {"covariance": [[1, 2]]}, "square matrix"),
        (COUNTS, {"covariance": MATRIX, "where": {"year": [2003, 2007]}}, "3 × 3, but 2"),
        (COUNTS.assign(year=[2003, 2007, 2011]), {"covariance": labelled([0, 1, 2])}, "not those of the table"),
        (COUNTS[::-1], {"covariance": MATRIX}, "in doubt"),
        (COUNTS.assign(series=list("aab")), {"covariance": MATRIX}, "links the series 'a'"),
    ],
)
def test_a_wrong_matrix_is_refused_by_name(table, keys, message):
    with pytest.raises(InputError, match=f"covariance.*{message}"):
        read(table, **keys)


def test_only_cvs_that_disagree_warn():
    assert not read(COUNTS.assign(cv=[0.2, 0.31, 0.42]), covariance=MATRIX)[1]
    (notice,) = read(COUNTS.assign(cv=[0.2, 0.1, 0.42]), covariance=MATRIX)[1]
    assert notice.code == "errors-disagree" and "2007" in notice.text


def test_series_only_label_the_estimates():
    table = pd.DataFrame({"year": [1, 1, 2, 3], "estimate": [5, 6, 7, 8], "cv": 0.2, "series": ["a", "b", "A", None]})
    data, _ = read(table, duplicates="first")
    assert data.abundance.values.tolist() == [5, 7, 8]
    assert {each.name: each.values.tolist() for each in data.estimates} == {"a": [5, 7], "the abundance estimates": [8]}


def test_a_stored_matrix_repeats_and_a_named_one_is_read_again(tmp_path):
    file = tmp_path / "matrix.csv"
    labelled([0, 1, 2]).to_csv(file)
    data = {"catches": CATCHES, "abundance": {"file": COUNTS, "covariance": file}}
    first = rorqual.run({"model": {"kind": "pella-tomlinson", "r": 0.04}, "data": data, "fit": {"method": "mle"}})
    (4 * labelled([0, 1, 2])).to_csv(file)
    assert rorqual.run(first).rows == first.rows
    again = rorqual.run(first, overrides={"data.abundance.covariance": file})
    assert again.value("log_likelihood") < first.value("log_likelihood") - 1


def test_the_keys_do_not_pass_silently_without_a_fit():
    surveys = {"file": COUNTS, "covariance": MATRIX, "bias_of": "mean"}
    scenario = {
        "model": {"kind": "pella-tomlinson", "r": 0.04, "K": 1500},
        "data": {"catches": CATCHES, "abundance": surveys},
        "simulation": {"years": 2, "replicates": 2},
        "procedure": [{"kind": "pbr"}],
    }
    warnings = " ".join(rorqual.run(scenario).warnings)
    assert "abundance.bias_of has no effect" in warnings and "abundance.covariance has no effect" in warnings
    with pytest.raises(InputError, match="argument covariance"):
        rorqual.cla(catches=CATCHES, surveys=surveys, year=2011)


def test_the_cla_follows_the_years_of_a_dataframe_of_covariances():
    def limit(covariance):
        catches = CATCHES.assign(catch=2)
        return rorqual.cla(catches=catches, surveys=COUNTS, year=2011, covariance=covariance).value("nominal_limit")

    frame = pd.DataFrame(MATRIX, index=YEARS, columns=YEARS)
    assert limit(frame.iloc[::-1, ::-1]) == limit(pd.DataFrame(MATRIX)) == limit(MATRIX) != limit(MATRIX[::-1, ::-1])
    with pytest.raises(InputError, match="are not those of the table"):
        limit(frame.rename(index={2010: 2009}, columns={2010: 2009}))
    with pytest.raises(InputError, match="Put both in one order"):
        limit(frame.iloc[::-1])
