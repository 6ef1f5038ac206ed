"""Inputs to the measures that once gave another number without a word."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sre import DataError, SREWarning
from sre.measures import bullishness, garman_klass

RNG = np.random.default_rng(0)
DAYS = pd.bdate_range("2020-01-01", "2020-03-31")
TIMES = DAYS[RNG.integers(0, 64, 300)] + pd.to_timedelta(RNG.integers(200, 1440, 300), "min")
NEWS = pd.DataFrame(
    {"ticker": RNG.choice(["A", "B"], 300), "date": TIMES, "score": RNG.normal(size=300)}
)
LABELS = np.where(NEWS["score"] > 0, "positive", "negative")
BARS = [
    pd.DataFrame(RNG.uniform(low, low + 2, (65, 2)), DAYS, ["A", "B"]) for low in (99, 101, 97, 99)
]


def measure(articles=NEWS, **options):
    return bullishness(articles, **{"calendar": DAYS, "close": "16:00", **options})


def shuffled(frame, seed):
    return frame.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_and_columns_makes_no_difference(seed):
    assert_frame_equal(
        measure(shuffled(NEWS, seed), calendar=DAYS[::-1]), measure(), check_freq=False
    )
    variance = garman_klass(*(shuffled(each, seed + k) for k, each in enumerate(BARS)))
    assert_frame_equal(variance, garman_klass(*BARS), check_like=True, check_freq=False)


def test_tables_of_other_libraries_are_matched_by_their_dates():
    class Foreign:
        def __init__(self, frame):
            self.to_pandas = frame.reset_index

    variance = garman_klass(*(Foreign(each) for each in [*BARS[:3], BARS[3][::-1]]))
    np.testing.assert_array_equal(variance, garman_klass(*BARS))


def test_prices_that_do_not_belong_together_are_named():
    first, high, low, last = BARS
    with pytest.warns(SREWarning, match="passed for both"):
        garman_klass(last, high, low, last)
    with pytest.warns(SREWarning) as said:
        garman_klass(first, high, low, 0.98 * last)
    assert "adjusted close" in str(said[-1].message)
    with pytest.warns(SREWarning, match="other units.*A 2020-01-01"):
        garman_klass(first, high, low.mask(low == low.iloc[0, 0], low / 100), last)
    with pytest.raises(DataError, match="frequencies"):
        garman_klass(first, high.resample("W-FRI").max(), low, last)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"score": RNG.uniform(0.4, 1, 300), "tone": LABELS}, {"neutral": 0.5}, "score='tone'"),
        ({"score": RNG.uniform(0.7, 1, 300)}, {"neutral": 0.8}, "confidence"),
        ({"score": LABELS}, {"neutral": 3}, "no effect"),
        ({"date": TIMES.normalize()}, {"close": None, "tz": "Asia/Tokyo"}, "no effect"),
        ({"date": TIMES.where(NEWS["score"] > 0, TIMES.normalize())}, {}, "midnight"),
        ({"ticker": RNG.choice(["A", "a "], 300)}, {}, "spelling"),
        ({}, {"close": "4:00"}, "morning"),
        ({}, {"calendar": DAYS.delete(range(10, 40))}, "gap before 2020-02-26"),
        ({}, {"calendar": pd.date_range("2020-01", "2020-04", freq="MS")}, "to_period"),
    ],
)
def test_news_that_is_something_else_is_named(columns, options, message):
    with pytest.warns(SREWarning, match=message):
        measure(NEWS.assign(**columns), **options)


def test_a_period_holds_all_its_days():
    months = pd.period_range("2020-01", "2020-03", freq="M")
    up = (NEWS["score"] > 0).groupby([TIMES.to_period("M"), NEWS["ticker"]]).mean().unstack()
    found = measure(calendar=months, close="24:00")
    assert found.index.equals(months)
    np.testing.assert_allclose(found, np.log((1 + up) / (2 - up)))
    with pytest.warns(SREWarning, match="Left out"):
        assert_frame_equal(measure(calendar=months[::2], close="24:00"), found[::2])
    with pytest.raises(DataError, match="names no day"):
        measure(NEWS.assign(date=TIMES.to_period("M")))


def test_the_markets_zone_is_the_calendars_and_utc_is_no_market():
    tokyo = TIMES.tz_localize("Asia/Tokyo")
    abroad, days = NEWS.assign(date=tokyo.tz_convert("Europe/London")), DAYS.tz_localize(tokyo.tz)
    np.testing.assert_array_equal(measure(abroad, calendar=days), measure())
    stored = measure(abroad, calendar=days.tz_convert("UTC"), tz="Asia/Tokyo")
    np.testing.assert_array_equal(stored, measure())
    with pytest.raises(DataError, match="in UTC"):
        measure(NEWS.assign(date=tokyo.tz_convert("Etc/UTC")))


def test_arrow_types_are_read():
    pytest.importorskip("pyarrow")
    assert_frame_equal(measure(NEWS.convert_dtypes(dtype_backend="pyarrow")), measure())


def test_a_half_day_ends_when_the_calendar_says():
    closes = pd.DatetimeIndex(["2024-11-27 16:00", "2024-11-29 13:00", "2024-12-02 16:00"])
    late = pd.DataFrame({"ticker": ["A"], "date": ["2024-11-29 14:30"], "score": 1})
    assert measure(late, calendar=closes)["A"].idxmax() == closes[2]
