"""De-biased estimates of a system, with their intervals, regions and tests."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sre.core.arrays import Floats
from sre.core.inference import bootstrap
from sre.core.inference.quadratic import Statistic
from sre.core.inference.residual import residual_critical_values
from sre.core.runtime.cluster import workers_for
from sre.core.settings import FEWEST_DRAWS, check_integer
from sre.exceptions import FormulaError, check_alpha, check_choice
from sre.report.summary import Summary
from sre.results import combinations, excerpt, groups, plots
from sre.results.fitted_system import FittedSystem
from sre.results.groups import Group
from sre.results.joint import JointRegion, JointTest, intervals
from sre.results.lasso_results import LassoResults
from sre.results.links import find_network
from sre.results.mean_effects import mean_effects
from sre.results.network import Groups, Network
from sre.results.power import nearest_misses
from sre.results.record import Fit, Selection
from sre.results.summaries import system_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Each draw of the residual bootstrap refits the system, so by default there are fewer of them.
_RESIDUAL_DRAWS = 499


@dataclass(frozen=True, eq=False, repr=False)
class SystemResults(FittedSystem):
    """De-biased estimates and inference for a system, in the units of the data.

    Returned by `SystemOfEquations.fit`. Results are immutable and can be pickled. In every method,
    ``alpha`` is the level of the tests, or one less the confidence.

    A *group* is a term (``"B"``), a row name (``"B[AAPL]"``), a list of those, a list of
    ``(equation, regressor)`` pairs, or a boolean DataFrame shaped like ``params``. ``None`` is all
    targets. A coefficient that could not be estimated is NaN and takes no part in joint tests.

    References
    ----------
    Chernozhukov, V., Härdle, W. K., Huang, C. and Wang, W. (2021). LASSO-driven inference in time
    and space. *Annals of Statistics* 49(3).

    Examples
    --------
    >>> import sre
    >>> panel = sre.datasets.load_sentiment()  # Simulated, with eight links.
    >>> res = sre.SystemOfEquations(panel.formula, panel.data).fit()
    >>> res.joint_test("B").pvalue < 0.01, int(res.stepdown("B")["reject"].sum())
    (True, 8)
    >>> res.network("B")
    <Network of B: 20 nodes, 8 links, FWER at 5%>
    """

    record: Fit

    @property
    def lasso(self) -> LassoResults:
        """The first stage."""
        return LassoResults(self.record.selection)

    @property
    def params(self) -> pd.DataFrame:
        """De-biased estimates, regressors x equations; NaN where there is no such target."""
        return self.record.targets.frame(self.record.targets.found.values)

    @property
    def bse(self) -> pd.DataFrame:
        """Standard errors, shaped like ``params``."""
        return self.record.targets.frame(self.record.targets.found.errors)

    @property
    def tvalues(self) -> pd.DataFrame:
        """Estimates over their standard errors, shaped like ``params``."""
        return self.record.targets.frame(self.record.targets.found.tvalues)

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided p-values of single tests, not adjusted for their number."""
        return self.record.targets.frame(self.record.targets.inference.tails.pvalues)

    def cov_params(self, group: Group = None) -> pd.DataFrame:
        """The covariance matrix of the estimates.

        It is the cross-product of the scores, and its diagonal is ``bse**2``. Only among collinear
        regressors, such as the lags of a persistent series, does it leave out what ``bse`` adds for
        a drifting slope, so that it is right for their sums; it warns if that exceeds a tenth. Test
        with `t_test` and `joint_test`, which allow for drift and know the degrees of freedom.

        Parameters
        ----------
        group : str, list or DataFrame, optional
            The coefficients, as in ``"B"``; by default all targets.

        Returns
        -------
        DataFrame
            By (equation, regressor) both ways.
        """
        return combinations.covariance(self.record.targets, self.record.targets.choose(group))

    def t_test(self, weights: Any, value: Any = 0.0, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate and test linear combinations of the coefficients.

        Parameters
        ----------
        weights : dict, str or list of str
            ``{"lag(x)": 1, "lag(x, 2)": 1}`` is one combination in each equation that has those
            regressors, and a term's weight goes to each of its coefficients.
            ``{("AAPL", "vix"): 1, ("XOM", "vix"): -1}`` is one combination across equations.
            ``"a + b = 1"``, or a list of such strings, is read as in statsmodels.
        value : float, or one for each row
            The null hypothesis.
        alpha : float, default 0.05

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``tvalue``, ``pvalue``, ``lower`` and ``upper``; and
            ``joint_lower`` and ``joint_upper``, which hold for all rows at once.
        """
        return combinations.t_test(self.record.targets, weights, value, alpha)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: Literal["bootstrap", "asymptotic", "residual"] = "bootstrap",
        *,
        draws: int | None = None,
        client: Any = None,
    ) -> pd.DataFrame:
        """One interval for each target, each on its own at level ``1 − alpha``.

        Parameters
        ----------
        alpha : float, default 0.05
        method : {"bootstrap", "asymptotic", "residual"}
            Take critical values from the fit's calibration, from the normal law, or from
            refitting the system on bootstrapped residuals, which is much slower.
        draws : int, optional
            For ``"residual"``, the number of refits: 499, or the fit's draws if those are fewer.
        client : dask.distributed.Client, optional
            For ``"residual"``, a cluster to refit on.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, by (equation, regressor).
        """
        check_choice("method", method, ("bootstrap", "asymptotic", "residual"))
        if method != "residual" and (draws is not None or client is not None):
            raise ValueError("draws and client apply to method='residual' only.")
        targets, found = self.record.targets, self.record.targets.found
        if method == "asymptotic":
            critical = -ndtri(check_alpha(alpha) / 2)
        elif method == "bootstrap":
            critical = targets.critical_values(alpha)
        else:
            critical = self._refit(alpha, draws, client)[found.equations, found.slots]
        margins = targets.column(critical * found.errors)
        return intervals(targets.index(), targets.column(found.values), margins)

    def joint_region(self, group: Group = None, alpha: float = 0.05) -> JointRegion:
        """Intervals that hold for all of ``group`` at once with probability ``1 − alpha``.

        Parameters
        ----------
        group : str, list or DataFrame, optional
            The coefficients, as in ``"B"``; by default all targets.
        alpha : float, default 0.05

        Returns
        -------
        JointRegion
        """
        targets = self.record.targets
        chosen, places = groups.listed(targets.design, group, targets.mask)
        region = replace(targets.region(chosen, alpha), _places=places)
        if chosen.sum() != 2:
            return region
        equations, slots = np.nonzero(chosen)
        pair = excerpt.table(targets, (equations, slots), alpha, targets.critical(chosen, alpha))
        return replace(region, _pair=pair)

    def joint_test(
        self, group: Group = None, value: Any = 0.0, statistic: Statistic = "max"
    ) -> JointTest:
        """Test that every coefficient in ``group`` equals ``value``.

        Parameters
        ----------
        group : str, list or DataFrame, optional
            The coefficients, as in ``"B"``; by default all targets.
        value : float, DataFrame, Series, dict or sequence
            A number, a DataFrame labelled like ``params``, a Series or dict by (equation,
            regressor), a dict by regressor, or a sequence: a value for each name in the group's
            list, or else for each row of ``joint_region(group).bounds``.
        statistic : {"max", "wald", "sum", "auto"}
            The largest ``|t|`` finds one large effect. Wald's statistic finds several small ones
            in a group that is smaller than the sample, and the sum of squared t-values in a group
            of any size. ``"auto"`` is Wald's for 2 to 50 coefficients, given five rows for each
            beyond those that the fit used, and otherwise the largest ``|t|``.

        Returns
        -------
        JointTest
        """
        targets = self.record.targets
        chosen, places = groups.listed(targets.design, group, targets.mask)
        return targets.test(chosen, value, statistic, places)

    def stepdown(self, group: Group = None, alpha: float = 0.05) -> pd.DataFrame:
        """Which coefficients differ from zero, with at most ``alpha`` chance of any false claim.

        This is Romano and Wolf's (2005) step-down test.

        Parameters
        ----------
        group : str, list or DataFrame, optional
            The coefficients, as in ``"B"``; by default all targets.
        alpha : float, default 0.05

        Returns
        -------
        DataFrame
            The adjusted ``pvalue`` and ``reject``, by (equation, regressor).
        """
        return self.record.targets.decide(self.record.targets.choose(group), "fwer", alpha)

    def fdr(
        self,
        group: Group = None,
        alpha: float = 0.05,
        method: Literal["fdr_bh", "fdr_by"] = "fdr_bh",
    ) -> pd.DataFrame:
        """Which coefficients differ from zero, with an expected share ``alpha`` of false claims.

        Parameters
        ----------
        group : str, list or DataFrame, optional
            The coefficients, as in ``"B"``; by default all targets.
        alpha : float, default 0.05
        method : {"fdr_bh", "fdr_by"}
            Benjamini and Hochberg's, or Benjamini and Yekutieli's, which holds under any
            dependence. Both are from statsmodels' ``multipletests``.

        Returns
        -------
        DataFrame
            The adjusted ``pvalue`` and ``reject``, by (equation, regressor).
        """
        check_choice("method", method, ("fdr_bh", "fdr_by"))
        return self.record.targets.decide(self.record.targets.choose(group), method, alpha)

    def nearest(self, group: Group = None, alpha: float = 0.05) -> pd.DataFrame:
        """The coefficients that the step-down test does not find, the nearest misses first.

        Parameters
        ----------
        group : str, list or DataFrame, optional
            The coefficients, as in ``"B"``; by default all targets.
        alpha : float, default 0.05

        Returns
        -------
        DataFrame
            By (equation, regressor): the ``estimate``, its ``std_error``, the step-down ``pvalue``,
            and ``detectable``, the size that the test would find 80% of the time.
        """
        return nearest_misses(self.record.targets, self.record.targets.choose(group), alpha)

    def mean_effects(self, terms: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate a term's mean coefficient on each unit's own series, and on the others'.

        Parameters
        ----------
        terms : str or list of str, optional
            By default, every term with series of the equations' own units. A term without such
            series, as ``"vix"``, has one mean over all equations.
        alpha : float, default 0.05

        Returns
        -------
        DataFrame
            By term and effect (``"own"``, ``"others"`` or ``"all"``): the number of
            ``coefficients`` averaged, and the columns of `t_test`.

        Notes
        -----
        These are means over the units at hand, in the units of the data, so the series should
        share a scale. The standard errors allow for correlation across equations and over time.
        """
        means = mean_effects(
            self.record.targets, [terms] if isinstance(terms, str) else terms, alpha
        )
        if means.empty:
            raise FormulaError("No term has estimates for the equations' own units. Name a term.")
        return means

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row for each target, as plain columns.

        Parameters
        ----------
        alpha : float, default 0.05

        Returns
        -------
        DataFrame
            ``equation``, ``regressor``, ``term``, ``estimate``, ``std_error``, ``tvalue``,
            ``pvalue``, ``lower``, ``upper``, ``joint_lower``, ``joint_upper``, ``pvalue_stepdown``,
            ``reject_stepdown``, ``pvalue_fdr``, ``reject_fdr`` and ``selected`` (by the LASSO).
            The joint bounds and the adjustments are over all targets.
        """
        table = self.record.targets.table(alpha)
        for name, decisions in (
            ("stepdown", self.stepdown(None, alpha)),
            ("fdr", self.fdr(None, alpha)),
        ):
            table[f"pvalue_{name}"] = decisions["pvalue"].to_numpy()
            table[f"reject_{name}"] = decisions["reject"].to_numpy()
        table["selected"] = self.record.selection.support[self.record.targets.mask]
        return table

    def network(
        self,
        term: Group,
        alpha: float = 0.05,
        control: Literal["fwer", "fdr", "none"] = "fwer",
        groups: Groups | None = None,
        *,
        self_links: bool = True,
        statistic: Statistic = "auto",
    ) -> Network:
        """Who affects whom: links from the regressors' units to the equations' units.

        Where several coefficients join a pair, as the lags of a VAR do, they are tested jointly.

        Parameters
        ----------
        term : str, list or DataFrame
            The coefficients to test, such as ``"B"``.
        alpha : float, default 0.05
        control : {"fwer", "fdr", "none"}
            What ``alpha`` bounds: the chance of any false link (by the step-down test), the
            expected share of false links, or each pair's own chance, as in the paper.
        groups : mapping or Series, optional
            Each unit's group, such as a stock's sector. The nodes are then the groups, and a link
            is a joint test of all coefficients from one group's units to the other's.
        self_links : bool
            Whether to test a unit's effect on itself. With ``False``, a group's link to itself
            means that one member affects another.
        statistic : {"auto", "max", "wald", "sum"}
            How the coefficients that join a pair are tested together, as in `joint_test`.

        Returns
        -------
        Network
        """
        name = f" of {term}" if isinstance(term, str) else ""
        return find_network(
            self.record.targets,
            self.record.targets.choose(term),
            alpha,
            control,
            groups,
            self_links=self_links,
            statistic=statistic,
            title=f"Network{name}{'' if groups is None else ' between groups'}",
            notes=self.record.notes,
        )

    def summary(self, alpha: float = 0.05, max_rows: int | None = 30) -> Summary:
        """The settings, a joint test for each term, and coefficients with their intervals.

        Parameters
        ----------
        alpha : float, default 0.05
        max_rows : int or None
            How many coefficients to show, the largest ``|t|`` of each term first; ``None`` is all.

        Returns
        -------
        Summary
        """
        return system_summary(self.record, alpha, max_rows)

    def plot_heatmap(
        self,
        group: Group = None,
        alpha: float = 0.05,
        control: Literal["fwer", "fdr", "none"] = "fwer",
        *,
        values: Literal["auto", "params", "tvalues"] = "auto",
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Colour the coefficients of ``group``, and put a dot on those that are significant.

        Parameters
        ----------
        group : str, list or DataFrame, optional
            The coefficients, as in ``"B"``; by default all targets.
        alpha, control
            As in `network`.
        values : {"auto", "params", "tvalues"}
            What the colours show: by default estimates for one term, and t-values for several,
            whose units differ. A cell with no estimate is grey.
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure
        """
        return plots.heatmap(self.record.targets, group, alpha, control, values, ax)

    def plot_intervals(
        self,
        group: Group = None,
        alpha: float = 0.05,
        max_rows: int | None = 30,
        *,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw estimates with their single intervals, and those that hold jointly over ``group``.

        Parameters
        ----------
        group : str, list or DataFrame, optional
            The coefficients, as in ``"B"``; by default all targets.
        alpha, max_rows
            As in `summary`.
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure
        """
        return plots.intervals(self.record.targets, group, alpha, max_rows, ax)

    def __repr__(self) -> str:
        design = self.record.targets.design
        size = f"{len(design.equations)} equations, {self.record.targets.mask.sum():,} targets"
        return f"<{type(self).__name__}: {design.formula}; {size}, {self.nobs} rows>"

    @property
    def _selection(self) -> Selection:
        return self.record.selection

    @property
    def _predicting(self) -> Floats:
        return self.record.coef

    def _refit(self, alpha: float, draws: int | None, client: Any) -> Floats:
        """The residual bootstrap's critical values, by equation and slot."""
        settings = self.record.settings
        draws = min(settings.draws, _RESIDUAL_DRAWS) if draws is None else draws
        draws = check_integer("draws", draws, FEWEST_DRAWS)
        bootstrap.tail_count(alpha, draws)
        targets, stages = self.record.targets, self.record.selection.stages
        levels = groups.category_levels(targets.design)
        with workers_for(targets.workers.n_jobs, targets.workers.progress, client) as workers:
            return residual_critical_values(
                stages, targets.mask, levels, settings, draws, alpha, workers
            )
