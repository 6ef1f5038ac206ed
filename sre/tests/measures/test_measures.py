import numpy as np
import pandas as pd
import pytest

from sre import DataError, MissingDataWarning, SREWarning
from sre.measures import bullishness, garman_klass

DAYS = pd.bdate_range("2024-01-04", periods=3)  # Thursday, Friday, Monday
LOG2 = np.log(2)


@pytest.fixture
def bars():
    rng = np.random.default_rng(0)
    ranges = {"open": (99, 101), "high": (101, 103), "low": (97, 99), "close": (99, 101)}
    return {
        name: pd.DataFrame(rng.uniform(*bounds, (3, 2)), DAYS, ["A", "B"])
        for name, bounds in ranges.items()
    }


def test_variance_by_hand():
    # 0.511 · 0.05² − 0.019 (0.01 · 0.01 + 2 · 0.03 · 0.02) − 0.383 · 0.01²
    assert garman_klass(*np.exp([0, 0.03, -0.02, 0.01])) == pytest.approx(0.0012145)


def test_variance_of_brownian_motion():
    steps = np.random.default_rng(0).normal(0, 0.02 / np.sqrt(2000), (1000, 2000))
    paths = 50 * np.exp(steps.cumsum(axis=1))
    variance = garman_klass(paths[:, 0], paths.max(axis=1), paths.min(axis=1), paths[:, -1])
    assert variance.mean() == pytest.approx(0.02**2, rel=0.07)


def test_prices_are_matched_by_label(bars):
    expected = garman_klass(**bars)
    np.testing.assert_array_equal(garman_klass(*(p.to_numpy() for p in bars.values())), expected)
    bars["high"] = bars["high"].iloc[::-1, ::-1].astype("Float64")
    pd.testing.assert_frame_equal(garman_klass(**bars), expected, check_freq=False)
    one = garman_klass(*(prices["B"].rename(name) for name, prices in bars.items()))
    assert one.to_dict() == expected["B"].to_dict()


def test_columns_of_a_long_table(bars):
    long = pd.DataFrame({name: pd.concat([p["A"], p["B"]]) for name, p in bars.items()})
    variance = garman_klass(*(long[name] for name in long))
    np.testing.assert_array_equal(variance, garman_klass(**bars).to_numpy().ravel("F"))


@pytest.mark.parametrize(
    ("name", "price"), [("close", 90), ("open", 110), ("high", 90), ("low", 0), ("high", np.inf)]
)
def test_an_impossible_bar_is_nan_and_named(bars, name, price):
    expected = garman_klass(**bars)
    expected.iloc[1, 1], bars[name].iloc[1, 1] = np.nan, price
    with pytest.warns(MissingDataWarning, match="B 2024-01-05"):
        pd.testing.assert_frame_equal(garman_klass(**bars), expected)


def test_rounding_missing_prices_and_flat_days():
    assert garman_klass(10, 11, 9, 11 + 1e-9) == pytest.approx(garman_klass(10, 11, 9, 11))
    assert np.isnan(garman_klass(10, 11, 9, np.nan))
    with pytest.warns(SREWarning, match="no log"):
        assert garman_klass(10, 10, 10, 10) == 0


def test_dates_that_one_price_lacks(bars):
    with pytest.warns(MissingDataWarning, match="absent from open"):
        variance = garman_klass(**bars | {"open": bars["open"].iloc[1:]})
    assert list(variance["A"].isna()) == [True, False, False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda low: low[["A"]], "lacks B"),
        (lambda low: low.shift(30, freq="D"), "no dates in common"),
        (lambda low: low.iloc[[0, 0, 1]], "repeat"),
        (lambda low: low.to_numpy(), "all DataFrames"),
        (lambda low: low.assign(B="n/a"), "'n/a': B 2024-01-04"),
    ],
)
def test_prices_that_do_not_match(bars, change, message):
    with pytest.raises(DataError, match=message):
        garman_klass(**bars | {"low": change(bars["low"])})


def news(dates, score=1, ticker="A"):
    return pd.DataFrame({"ticker": ticker, "date": dates, "score": score})


def test_bullishness_by_hand():
    articles = news(DAYS[[0, 0, 0, 0, 2]], [5, 4, 1, 3, 2], ["NA"] * 4 + ["B"])
    expected = [[0, np.log(1.5 / 1.25)], [0, 0], [-LOG2, 0]]
    result = bullishness(articles, neutral=3, calendar=DAYS)
    np.testing.assert_allclose(result, expected)
    assert (list(result.index), list(result.columns)) == (list(DAYS), ["B", "NA"])

    words = articles.assign(score=["Positive", "positive", "negative", "neutral", "negative"])
    np.testing.assert_allclose(bullishness(words.set_index("date"), calendar=DAYS), expected)
    assert bullishness(words, empty=np.nan).count(axis=1).tolist() == [1, 0, 0, 0, 1]


def test_weekend_articles_are_pooled_with_mondays():
    articles = news(["2024-01-06", "2024-01-07", "2024-01-08"], [1, 1, -1])
    np.testing.assert_allclose(bullishness(articles, calendar=DAYS)["A"], [0, 0, np.log(5 / 4)])
    with pytest.warns(SREWarning, match="calendar="):
        bullishness(articles)


@pytest.mark.parametrize(
    ("time", "options", "day"),
    [
        ("2024-01-04 15:59", {"close": "16:00"}, 0),
        ("2024-01-04 16:00", {"close": "16:00"}, 1),
        ("2024-01-03 17:00", {"close": "16:00"}, 0),
        ("2024-01-05 17:00", {"close": "16:00"}, 2),
        ("2024-01-05 23:59", {"close": "24:00"}, 1),
        ("2024-01-04 20:30Z", {"close": "16:00", "tz": "America/New_York"}, 0),
        ("2024-01-04 20:30Z", {"close": "15:00", "tz": "Asia/Tokyo"}, 1),
        ("2024-01-05 00:00Z", {"tz": "America/New_York"}, 1),
    ],
)
def test_the_day_on_which_the_market_could_know(time, options, day):
    for calendar in [DAYS, DAYS.tz_localize("America/New_York")]:
        result = bullishness(news([time]), calendar=calendar, **options)
        assert result["A"].idxmax() == calendar[day]
        assert result["A"].sum() == pytest.approx(LOG2)


@pytest.mark.parametrize(
    ("articles", "options", "message"),
    [
        (news(["2024-01-04 18:00"]), {}, "close='16:00'"),
        (news(DAYS), {"close": "16:00"}, "no times of day"),
        (news(DAYS, [1, np.nan, 1]), {}, "1 article.* no stock, time or score"),
        (news(["2024-01-04", None]), {"calendar": DAYS}, "1 article.* no stock, time or score"),
        (news(DAYS), {"calendar": DAYS[1:2]}, "2 article.* before or after"),
        (news(DAYS), {"calendar": pd.bdate_range("2024", periods=30)}, "27 days"),
        (news(DAYS.repeat(10), [1, 3, 5] * 10), {}, "neutral=3"),
    ],
)
def test_doubtful_articles_get_a_warning(articles, options, message):
    with pytest.warns(SREWarning, match=message):
        assert bullishness(articles, **options)["A"].max() == pytest.approx(LOG2)


@pytest.mark.parametrize(
    ("articles", "options", "message"),
    [
        (news(DAYS), {"score": "scores"}, "Did you mean 'score'"),
        (news(DAYS, "good"), {}, "'good'"),
        (news(["01/04/2024"]), {}, "not a date in ISO form"),
        (news(["2024-01-04 20:30Z"]), {"close": "16:00"}, "tz="),
        (news(["2024-01-04 20:30"]), {"tz": "UTC"}, "no zone"),
        (news(["2024-01-04 20:30", "2024-01-04 20:30Z"]), {}, "others have none"),
        (news(["2024-01-04 20:30"]), {"close": "4pm"}, "such as '16:00'"),
        (news(["2020-01-02"]), {"calendar": DAYS}, "No article falls"),
        (news(DAYS).iloc[:0], {}, "No article has"),
    ],
)
def test_unusable_articles_get_an_error(articles, options, message):
    with pytest.raises(ValueError, match=message):
        bullishness(articles, **options)
