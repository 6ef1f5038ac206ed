"""The test that a factor model prices every asset."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from sre.core.arrays import EXACT, Floats
from sre.core.inference.bootstrap import tail_count
from sre.core.inference.quadratic import Statistic
from sre.exceptions import check_alpha, check_choice, warn
from sre.formula import INTERCEPT
from sre.model import Missing, model_of
from sre.report.formats import cell, label
from sre.report.summary import PVALUE, Summary, check_max_rows, estimates_table, excerpt_title
from sre.results.joint import STATISTICS
from sre.results.summaries import drift_notes
from sre.results.system_results import SystemResults
from sre.storage.storable import Storable
from sre.systems.input_checks import refuse_transposed, warnings_about_returns
from sre.systems.inputs import as_blocks, design_of, positions

# With at least this many dates for each factor, OLS on all of them costs little precision.
_DATES_PER_FREE_FACTOR = 5


class FTest(NamedTuple):
    """An F statistic and its p-value."""

    statistic: float
    pvalue: float


@dataclass(frozen=True, eq=False, repr=False)
class AlphaTest(Storable):
    """The test that all alphas are zero, and each asset's alpha. Returned by `alpha_test`.

    Attributes
    ----------
    statistic : float
        The joint test's statistic, of the ``kind`` below.
    pvalue : float
        Its p-value.
    level : float
        The ``alpha`` of the intervals and decisions in `alphas`.
    results : SystemResults
        The regressions, whose targets are the intercepts. ``results.lasso.params`` has the betas.
    kind : {"max", "wald", "sum"}
        Which statistic it is.
    """

    statistic: float
    pvalue: float
    level: float
    results: SystemResults
    kind: str = "max"

    @property
    def alphas(self) -> pd.DataFrame:
        """A row for each asset, in the units of the returns for one period.

        ``alpha``, ``std_error``, ``tvalue``, ``pvalue``, ``lower`` and ``upper`` are for the asset
        on its own. ``joint_lower`` and ``joint_upper`` hold for all assets at once, and
        ``pvalue_stepdown`` and ``reject`` say which alphas are not zero, with a chance of at most
        ``level`` of any false claim.
        """
        table = self.results.record.targets.table(self.level).loc[:, "estimate":]
        decisions = self.results.stepdown(alpha=self.level)
        table = table.rename(columns={"estimate": "alpha"}).assign(
            pvalue_stepdown=decisions["pvalue"].to_numpy(), reject=decisions["reject"].to_numpy()
        )
        return table.set_axis(self.results.params.columns.rename("asset"))

    @property
    def grs(self) -> FTest | None:
        """The ``statistic`` and ``pvalue`` of Gibbons, Ross and Shanken (1989), for comparison.

        That test assumes normal errors that are independent over time and of constant variance.
        It uses OLS on the T dates that all N assets have, and is None unless T exceeds N + K, for
        K factors. With ``μ`` and ``Ω`` the factors' mean and covariance, and ``Σ`` the residuals'::

            (T − N − K) / N × α'Σ⁻¹α / (1 + μ'Ω⁻¹μ)  ~  F(N, T − N − K)
        """
        design = self.results.record.design
        rows = design.used.all(axis=1)
        factors = design.pool[np.ix_(rows, design.columns[0])]
        # It equals the F test for adding the returns to a regression of 1 on the factors.
        short, k = _regress_one(factors)
        long, rank = _regress_one(np.hstack([factors, design.endog[rows]]))
        assets, freedom = rank - k, rows.sum() - rank
        if assets < 1 or rows.sum() <= len(design.equations) + k or long < EXACT * rows.sum():
            return None
        statistic = float((short - long) / assets / (long / freedom))
        return FTest(statistic, float(fdtrc(assets, freedom, statistic)))

    def summary(self, max_rows: int | None = 30) -> Summary:
        """Summarise the joint test and the alphas.

        Parameters
        ----------
        max_rows : int or None
            How many alphas to show, the largest ``|t|`` first; ``None`` shows all.

        Returns
        -------
        Summary
        """
        return _summary(self, max_rows)

    def __repr__(self) -> str:
        test = (
            f"{STATISTICS[self.kind]} = {self.statistic:.3f}, p-value = {cell(self.pvalue, PVALUE)}"
        )
        return f"<{type(self).__name__}: {self.results.params.shape[1]:,} assets, {test}>"


def alpha_test(
    returns: Any,
    factors: Any,
    alpha: float = 0.05,
    *,
    unpenalized: Any = "auto",
    missing: Missing = "drop",
    statistic: Statistic = "auto",
    **options: Any,
) -> AlphaTest:
    """Test that every intercept in ``returns ~ factors`` is zero, and find those that are not.

    There may be more assets, and more factors, than dates.

    Parameters
    ----------
    returns : DataFrame, Series or array
        Excess returns, dates x assets: subtract the risk-free rate first.
    factors : DataFrame, Series or array
        Excess or long-short returns, dates x factors, in the same units.
    alpha : float
        The level of the intervals and decisions for each asset.
    unpenalized : "auto", factor or list of factors
        The factors that are always in the fit. Leaving out a priced factor biases an alpha, so
        ``"auto"`` keeps all of them if there are five dates or more for each. With more factors
        it leaves all to the LASSO, as ``[]`` does. From two dates for each, the alphas are those of
        OLS either way.
    missing : {"drop", "raise", "by_equation"}
        Whether incomplete rows are dropped, with a warning, or are an error, or each asset keeps
        the dates on which it has a return.
    statistic : {"auto", "max", "wald", "sum"}
        The largest ``|t|`` finds a few large alphas. Wald's statistic, a robust form of the GRS
        test, finds a pattern of small ones, and the sum of squared t-values does so among any
        number of assets. ``"auto"`` is Wald's for up to 50 assets with five dates for each, and
        otherwise the largest ``|t|``.
    **options
        Those of `SystemOfEquations.fit`, but for ``targets``.

    Returns
    -------
    AlphaTest

    Notes
    -----
    Each asset's regression is ``r[t] = α + β'f[t] + e[t]``. If the factors are returns and span the
    efficient portfolio, every ``α`` is zero. Unlike the GRS test, whose result is in ``grs``, this
    one allows for autocorrelation, changing variance and heavy tails, so its p-value is often
    larger.

    References
    ----------
    Gibbons, M. R., Ross, S. A. and Shanken, J. (1989). A test of the efficiency of a given
    portfolio. *Econometrica* 57(5).

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> market = rng.normal(0.5, 4, (120, 1))
    >>> returns = market + rng.normal(size=(120, 10)) + np.eye(10)[0]  # Simulated: one alpha.
    >>> test = alpha_test(returns, market)
    >>> test.pvalue < 0.01, test.grs.pvalue < 0.01, int(test.alphas["reject"].sum())
    (True, True, 1)
    """
    check_alpha(alpha)
    check_choice("statistic", statistic, ["auto", *STATISTICS])
    if "targets" in options:
        raise TypeError("alpha_test estimates the intercepts, so it takes no targets.")
    if isinstance(unpenalized, bool):
        raise TypeError("unpenalized names factors: pass factors.columns for all, or [] for none.")
    refuse_transposed(returns, "returns")
    refuse_transposed(factors, "factors")
    blocks = as_blocks(returns=returns, factors=factors)
    design = design_of("returns ~ factors", blocks, missing)
    doubts = tuple(warnings_about_returns(design, blocks["factors"].columns))
    for doubt in doubts:
        warn(doubt)
    free: Any
    if isinstance(unpenalized, str) and unpenalized == "auto":
        few = _DATES_PER_FREE_FACTOR * len(design.regressors) <= design.used.sum(axis=0)
        free = pd.DataFrame(
            np.tile(few, (len(design.regressors), 1)), design.regressors, design.equations
        )
    elif unpenalized is None or (pd.api.types.is_list_like(unpenalized) and not len(unpenalized)):
        free = []
    else:
        free = list(design.regressors[positions(blocks["factors"].columns, unpenalized, "factor")])
    fit = model_of(design, free).fit(targets=INTERCEPT, **options)
    notes = (*doubts, *fit.record.inference_notes)
    fit = SystemResults(replace(fit.record, inference_notes=notes))
    tail_count(alpha, fit.lasso.record.settings.draws)
    test = fit.joint_test(statistic=statistic)
    return AlphaTest(test.statistic, test.pvalue, alpha, fit, test.kind)


def _regress_one(columns: Floats) -> tuple[float, int]:
    """The residual sum of squares of 1 on those ``columns`` that vary, and their rank."""
    varying = columns[:, (columns != columns[:1]).any(axis=0)]
    scaled, one = varying / np.linalg.norm(varying, axis=0), np.ones(len(columns))
    slopes, _, rank, _ = np.linalg.lstsq(scaled, one, rcond=np.sqrt(EXACT))
    return float(np.square(one - scaled @ slopes).sum()), int(rank)


def _summary(test: AlphaTest, max_rows: int | None) -> Summary:
    """The joint test, and the strongest alphas."""
    fit, alphas = test.results, test.alphas
    design, settings = fit.record.design, fit.record.settings
    factors = len(design.regressors)
    critical = fit.record.targets.bar_of_strongest(fit.record.targets.mask, test.level)
    header: dict[str, Any] = {
        "Sample": f"{label(design.dates[0])} to {label(design.dates[-1])}",
        "No. Observations": fit.nobs,
        "Assets": len(alphas),
        "Factors": f"{factors:,}, of which {len(fit.loadings):,} penalised",
        "Method": f"{settings.method}, {settings.calibration}",
        STATISTICS[test.kind].capitalize(): f"{test.statistic:.3f}",
        "P-value": cell(test.pvalue, PVALUE),
        "Critical value" if test.kind == "max" else "Critical |t|": f"{critical:.3f}",
        "Alphas not zero": int(alphas["reject"].sum()),
        "Bootstrap": f"{settings.draws:,} draws, blocks of {fit.block_size}",
    }
    if grs := test.grs:
        header |= {"GRS F": f"{grs.statistic:.3f}", "GRS p-value": cell(grs.pvalue, PVALUE)}
    shown = check_max_rows(max_rows, len(alphas))
    order = np.argsort(-alphas["tvalue"].abs().to_numpy(), kind="stable")[:shown]
    table = alphas.iloc[order].drop(columns=["lower", "upper", "reject"])
    note = (
        "The null hypothesis is that every alpha is zero; returns are taken to be in excess of the "
        "risk-free rate. P>|t| is for one asset on its own. The "
        f"joint intervals hold for all assets at once with {100 * (1 - test.level):g}% confidence, "
        f"and an alpha counts as not zero if its step-down p-value is at most {test.level:g}."
    )
    if grs:
        note += " Gibbons, Ross and Shanken's test (GRS) assumes independent normal errors."
    if settings.median:
        note += (
            " These are the intercepts of median regressions. Unless the errors are symmetric they "
            "differ from alphas, which are means."
        )
    drift = drift_notes(fit.record.targets, (order, np.zeros_like(order)))
    title = excerpt_title("Alphas, by |t|", shown, len(alphas))
    tables = [estimates_table(table, title, test.level)]
    return Summary("Alpha Test", header, tables, [note, *drift, *fit.record.notes])
