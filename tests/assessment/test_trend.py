"""The trend of a series, against closed forms and other libraries."""

import numpy as np
import pytest
from scipy import stats

from rorqual.assessment import trend
from rorqual.core.data import Series


def series(years, values, cv, **more):
    log_sd = None if cv is None else np.sqrt(np.log1p(np.square(cv))) * np.ones(len(years))
    return Series("counts", np.array(years), np.array(values, dtype=float), log_sd, **more)


def test_north_sea_porpoises():
    porpoises = series([1994, 2005, 2016], [0.479, 0.556, 0.485], [0.135, 0.219, 0.098])
    line = trend.line(porpoises)
    assert line.slope == pytest.approx(0.0000523, abs=5e-8)
    assert line.se == pytest.approx(0.007508, abs=5e-7)
    change, decline = trend.rows(porpoises)
    assert decline.value == pytest.approx(0.497, abs=5e-4)
    assert (change.low, change.high) == pytest.approx(np.expm1(line.slope + np.array([-1, 1]) * 1.959964 * line.se))


def test_an_index_without_cvs_is_an_ordinary_regression():
    years, values = [2000, 2001, 2001, 2005, 2009], [10, 12, 9, 8, 7.5]
    ordinary = stats.linregress(years, np.log(values), alternative="less")
    change, decline = trend.rows(series(years, values, None, absolute=False))
    assert decline.value == pytest.approx(1 - ordinary.pvalue)
    assert np.log1p(change.high) == pytest.approx(ordinary.slope + stats.t.ppf(0.975, 3) * ordinary.stderr)


def test_an_error_that_all_surveys_share_leaves_the_trend_alone():
    years, values, own = [2000, 2003, 2010, 2011], [100, 90, 70, 75], np.array([0.01, 0.04, 0.02, 0.09])
    shared = trend.line(series(years, values, np.sqrt(np.expm1(own + 0.5)), covariance=np.diag(own) + 0.5))
    apart = trend.line(series(years, values, np.sqrt(np.expm1(own))))
    assert shared[:2] == pytest.approx(apart[:2])


def test_two_surveys_in_a_year_count_as_their_mean():
    twice = trend.line(series([2000, 2010, 2010], [100, 40, 90], 0.2))
    once = trend.line(series([2000, 2010], [100, 60], [0.2, np.sqrt(1.04**0.5 - 1)]))
    assert twice[:2] == pytest.approx(once[:2])


@pytest.mark.parametrize("cv", [0.3, 0.0, None])
@pytest.mark.parametrize("scale", [None, np.full(4, 5.0)])
def test_a_last_survey_of_zero_is_a_fall(cv, scale):
    assert trend.line(series([2000, 2005, 2010, 2015], [100, 100, 100, 0], cv, zero_scale=scale)).slope < 0


@pytest.mark.parametrize(("years", "values"), [([1, 2], [5, 4]), ([1, 1, 1], [5, 4, 3]), ([1, 2, 3], [0, 0, 0])])
def test_some_series_have_no_trend(years, values):
    assert trend.rows(series(years, values, 0.2)) == []
