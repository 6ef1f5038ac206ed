"""Holding warnings back, and the checks that every layer shares."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from sre.core.runtime.workers import Workers
from sre.exceptions import (
    InferenceWarning,
    MissingDataWarning,
    SREWarning,
    check_alpha,
    check_options,
    held_warnings,
    warn,
)


def test_the_innermost_hold_of_its_kind_takes_a_warning():
    filters = list(warnings.filters)
    with held_warnings() as outer, held_warnings(MissingDataWarning) as inner:
        warn("rows", MissingDataWarning)
        warn("doubt", InferenceWarning)
        assert warnings.filters == filters
    assert [(type(each), str(each)) for each in inner + outer] == [
        (MissingDataWarning, "rows"),
        (InferenceWarning, "doubt"),
    ]
    with pytest.warns(SREWarning, match="again"):
        warn("again")


def test_a_hold_covers_our_workers_but_not_the_users_other_threads():
    with held_warnings() as held:
        Workers(2).map(warn, ["a", "b"])
        with pytest.warns(SREWarning, match="other"), ThreadPoolExecutor(1) as pool:
            pool.submit(warn, "other").result()
    assert sorted(map(str, held)) == ["a", "b"]


def test_a_confidence_level_or_a_percentage_is_named():
    assert [check_alpha(each) for each in (0.05, 0.32, 0.5)] == [0.05, 0.32, 0.5]
    with pytest.warns(SREWarning, match=r"confidence level.*use alpha=0.05\."):
        check_alpha(0.95)
    for percent in (5, 95):
        with pytest.raises(ValueError, match=r"percentage: use alpha=0.05\."):
            check_alpha(percent)


def test_an_unknown_option_gets_the_nearest_name_or_its_own_advice():
    valid, advice = ["seed", "draws"], {"random_state": "Use seed=."}
    check_options("fit", ["seed"], valid, advice)
    with pytest.raises(TypeError, match=r"fit\(\) has no option 'drws'. Did you mean 'draws'"):
        check_options("fit", ["seed", "drws"], valid, advice)
    with pytest.raises(TypeError, match=r"'random_state'\. Use seed="):
        check_options("fit", ["random_state"], valid, advice)
