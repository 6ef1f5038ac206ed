"""Random formulas on random data, against a slow loop over equations in plain pandas."""

import warnings

import numpy as np
import pandas as pd
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sre import DataError, MissingDataWarning, SREWarning
from sre.formula import design_from_arrays, design_from_formula
from sre.systems.inputs import as_blocks, design_of
from sre.tests.formula.helpers import assert_same, long, panel, regressors, wide

# The regressors that each term gives the equation of unit u.
TERMS = {
    "vix": lambda r, B, vix, u: {"vix": vix},
    "lags(vix, 2)": lambda r, B, vix, u: {"lag(vix)": vix.shift(), "lag(vix, 2)": vix.shift(2)},
    "lag(vix, k=2)": lambda r, B, vix, u: {"lag(vix, 2)": vix.shift(2)},
    "B": lambda r, B, vix, u: {f"B[{k}]": B[k] for k in B},
    "own(B)": lambda r, B, vix, u: {"own(B)": B[u]},
    "others(B)": lambda r, B, vix, u: {f"B[{k}]": B[k] for k in B if k != u},
    "lag(r)": lambda r, B, vix, u: {"lag(r)": r[u].shift()},
    "own(lag(r))": lambda r, B, vix, u: {"own(lag(r))": r[u].shift()},
    "every(lag(r))": lambda r, B, vix, u: {f"lag(r)[{k}]": r[k].shift() for k in r},
    "lag(r):B": lambda r, B, vix, u: {f"lag(r):B[{k}]": r[u].shift() * B[k] for k in B},
    "vix:others(r)": lambda r, B, vix, u: {f"vix:r[{k}]": vix * r[k] for k in r if k != u},
    "I(B / vix)": lambda r, B, vix, u: {f"I(B / vix)[{k}]": B[k] / vix for k in B},
}
MONTHS = pd.date_range("2000-01-01", periods=20, freq="MS")
seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)
terms = st.lists(st.sampled_from(list(TERMS)), min_size=1, max_size=5, unique=True)


@st.composite
def panels(draw):
    units = draw(
        st.lists(st.text("ab1.& ", min_size=1, max_size=3), min_size=2, max_size=4, unique=True)
    )
    data = panel(MONTHS, units, seed=draw(st.integers(0, 99)))
    for name, row in draw(
        st.lists(st.tuples(st.sampled_from("rB"), st.integers(0, 19)), max_size=2)
    ):
        data[name].iloc[row, 0] = np.nan
    absent = MONTHS[list(draw(st.sets(st.integers(1, 18), max_size=2)))]
    return {name: each.drop(absent) for name, each in data.items()}


def build(chosen, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MissingDataWarning)
        return design_from_formula("r ~ " + " + ".join(chosen), data, **options)


@seeded
@given(terms, panels(), st.randoms(use_true_random=False))
def test_shuffled_data_give_the_regressors_of_a_slow_loop(chosen, data, random):
    full = {name: each.reindex(MONTHS) for name, each in data.items()}
    expected = {
        unit: pd.DataFrame(
            {row: x for term in chosen for row, x in TERMS[term](**full, u=unit).items()}
        )
        for unit in data["r"]
    }
    complete = pd.concat([full["r"], *expected.values()], axis=1).dropna().index
    assume(len(complete))
    shuffled = {
        k: each.sample(frac=1, random_state=random.randrange(99)) for k, each in data.items()
    }
    shuffled["B"] = shuffled["B"].sample(frac=1, axis=1, random_state=random.randrange(99))

    design = build(chosen, shuffled)
    assert design.dates.tolist() == complete.tolist()
    for unit, frame in expected.items():
        found = regressors(design, unit)
        assert sorted(found.columns) == sorted(frame.columns)
        np.testing.assert_array_equal(found[frame.columns], frame.loc[complete])
    assert all(len(set(row[row >= 0])) == (row >= 0).sum() for row in design.columns)
    assert set(design.columns.ravel()) - {-1} == set(range(design.pool.shape[1]))
    dates, pool = design.recipe.build(data)
    np.testing.assert_array_equal(pool[dates.isin(complete)], design.pool)


@seeded
@given(terms, panels())
def test_forms_agree(chosen, data):
    design = build(chosen, data)
    assert_same(build(chosen, wide(data)), design)
    assert_same(build(chosen, long(data), entity="ticker", time="date"), design)


def outcome(build):
    """The design, or None if it came with a warning or was refused."""
    try:
        return build()
    except (SREWarning, DataError):
        return None


CALENDARS = [
    MONTHS,
    MONTHS.to_period("M"),
    MONTHS.strftime("%Y-%m-%d"),
    MONTHS.strftime("%d/%m/%Y"),
    MONTHS.strftime("%Y%m").astype(int),
    pd.date_range("2000", periods=20, freq="W", tz="Europe/Paris"),
    pd.Index(np.arange(1990, 2010)),
    pd.Index(np.arange(20)),
]


@settings(seeded, max_examples=200)
@given(
    st.sampled_from(CALENDARS),
    st.one_of(st.permutations(range(20)), st.sampled_from([range(20), range(19, -1, -1)])),
    st.sets(st.integers(1, 18), max_size=2),
    st.sampled_from(["column", "sorted column", "renumbered column", "time", "index", "unnamed"]),
    st.booleans(),
)
def test_any_order_and_labelling_of_rows_gives_the_right_lag_or_a_message(
    dates, order, absent, place, as_mapping
):
    frame = pd.DataFrame({"date": dates, "y": np.arange(20.0)}).drop(absent)
    frame = frame.loc[[row for row in order if row not in absent]]
    if place in ("sorted column", "renumbered column"):
        frame = frame.reset_index(drop=True)
    if place == "sorted column":
        frame = frame.sort_values("date")
    if place in ("index", "unnamed"):
        frame = frame.set_index("date").rename_axis("date" if place == "index" else None)
    options = {"time": "date"} if place == "time" else {}
    data = dict(frame) if as_mapping and not options else frame
    design = outcome(lambda: design_from_formula("lead(y) ~ lag(y)", data, **options))
    assert design is None or (design.endog - design.pool == 2).all()
    in_order = list(order) == sorted(order) and "/" not in str(dates[0])
    assert design is not None or absent or not in_order


@seeded
@given(
    st.permutations(range(3)),
    st.permutations(range(12)),
    st.sampled_from([str, str.lower, lambda name: ord(name[0])]),
)
def test_relabelling_and_shuffling_the_inputs_of_a_system_changes_no_number(columns, rows, rename):
    r, B, _ = panel().values()
    expected = design_of("r ~ own(B)", as_blocks(r=r, B=B), "drop")
    r, B = r.iloc[::-1].rename(columns=rename), B.iloc[rows, columns].rename(columns=rename)
    design = design_of("r ~ own(B)", as_blocks(r=r, B=B), "drop")
    np.testing.assert_array_equal(design.endog, expected.endog)
    np.testing.assert_array_equal(
        design.pool[:, design.columns], expected.pool[:, expected.columns]
    )
    arrays = design_from_arrays(r, B)
    np.testing.assert_array_equal(arrays.recipe.build(B[r.columns][::-1])[1], arrays.pool)
