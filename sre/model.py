"""The model: a system of regressions, and the steps that estimate it."""

import inspect
import sys
from collections import ChainMap
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, Never, Self

import numpy as np

from sre import diagnostics
from sre.core.arrays import Mask
from sre.core.debias.outliers import restored, winsorized
from sre.core.inference.estimates import infer
from sre.core.runtime.cluster import workers_for
from sre.core.runtime.footprint import footprint
from sre.core.runtime.workers import Progress, Workers
from sre.core.selection.exact_fits import free_identities
from sre.core.selection.longrun import Kernel
from sre.core.selection.penalty import Penalty, Rule
from sre.core.selection.samples import restrict, rows_needed, samples_of
from sre.core.selection.stage import best_block_size, first_stage
from sre.core.selection.standardize import Problem, standardize
from sre.core.settings import (
    FEWEST_ROWS,
    BlockSize,
    CalibrationName,
    InstrumentKind,
    LadSolver,
    Method,
    Seed,
    Settings,
    make_settings,
)
from sre.exceptions import DataError, FormulaError, check_options, warn
from sre.formula import Design, design_from_arrays, design_from_formula
from sre.memory import check_memory
from sre.results import groups
from sre.results.groups import Group
from sre.results.lasso_results import LassoResults
from sre.results.record import Fit, Selection
from sre.results.system_results import SystemResults
from sre.results.targets import Targets
from sre.storage.storable import Versioned

Missing = Literal["drop", "raise", "by_equation"]

# Options of statsmodels and scikit-learn that a near spelling would send to the wrong one of ours.
_ELSEWHERE = {
    "alpha": "For a level use conf_int(alpha) or summary(alpha); for the LASSO's, use penalty=.",
    "cov_type": "Standard errors always allow for heteroskedasticity and serial dependence.",
    "cov_kwds": "Standard errors always allow for heteroskedasticity and serial dependence.",
    "q": "The LAD methods estimate the median, and no other quantile: use method='lad-iv'.",
    "random_state": "Use seed=.",
}


class SystemOfEquations(Versioned):
    """A system of time-series regressions, estimated by LASSO with one penalty for all of them.

    Parameters
    ----------
    formula : str or mapping
        ``"r ~ B + vix + lag(r)"`` gives one equation for each column of ``r``. A mapping names
        each equation and gives its formula. A formula is Python code: do not build one from text
        that you do not trust.
    data : mapping or DataFrame
        The variables, each a block (dates x units) or a single series: a mapping of DataFrames
        and Series, or a wide, long or flat DataFrame.
    entity, time : label, optional
        For long data, the columns that hold the unit and the date.
    unpenalized : group, optional
        Regressors that are always in the fit, such as ``["vix", "lag(r)"]``.
    missing : {"drop", "raise", "by_equation"}
        Whether incomplete rows are dropped from all equations, with a warning; are an error; or
        are dropped only from the equations that need the missing values.

    Examples
    --------
    >>> import sre
    >>> panel = sre.simulate.sentiment_panel(seed=0)
    >>> res = sre.SystemOfEquations("r ~ B + vix + lag(r)", panel.data).fit()
    >>> res.joint_test("B").pvalue < 0.05
    True
    """

    def __init__(
        self,
        formula: str | Mapping[Hashable, str],
        data: Any,
        *,
        entity: Hashable | None = None,
        time: Hashable | None = None,
        unpenalized: Group = (),
        missing: Missing = "drop",
    ) -> None:
        design = design_from_formula(
            formula, data, entity=entity, time=time, missing=missing, namespace=_caller_namespace()
        )
        self._adopt(design, unpenalized)

    @classmethod
    def from_formula(cls, formula: str | Mapping[Hashable, str], data: Any, **options: Any) -> Self:
        """Build the model from a formula, under the name that statsmodels uses.

        Parameters
        ----------
        formula, data, **options
            As for `SystemOfEquations`.

        Returns
        -------
        SystemOfEquations
        """
        return cls(formula, data, **options)

    @classmethod
    def from_arrays(
        cls,
        endog: Any,
        exog: Any,
        *,
        intercept: bool = True,
        unpenalized: Group = (),
        missing: Missing = "drop",
    ) -> Self:
        """Regress every column of ``endog`` (n x J) on all columns of ``exog`` (n x K).

        Parameters
        ----------
        endog, exog : array or DataFrame
            The rows of the results are named by ``exog``'s columns.
        intercept : bool
            Whether each equation gets an intercept. Do not add a constant to ``exog``.
        unpenalized, missing
            As for `SystemOfEquations`.

        Returns
        -------
        SystemOfEquations
        """
        design = design_from_arrays(endog, exog, intercept=intercept, missing=missing)
        return cls._from_design(design, unpenalized)

    def fit(
        self,
        method: Method = "ls-iv",
        *,
        targets: Group = None,
        penalty: Rule | Penalty | float = "joint",
        block_size: BlockSize = "auto",
        calibration: CalibrationName = "spectral",
        instruments: InstrumentKind = "auto",
        kernel: Kernel = "bartlett",
        maxlags: int | None = None,
        draws: int = 5000,
        seed: Seed = 0,
        post_lasso: bool = True,
        lad_solver: LadSolver = "exact",
        n_jobs: int | None = None,
        progress: Progress = "auto",
        client: Any = None,
        **unknown: Never,
    ) -> SystemResults:
        """Select regressors, de-bias the targets, and bootstrap their joint distribution.

        Parameters
        ----------
        method : {"ls-iv", "lad-iv", "double-ls", "double-lad"}
            De-bias with the nodewise residual as an instrument, or by refitting on both stages'
            selections; by least squares, or at the median, which resists heavy tails.
        targets : group, optional
            The coefficients to estimate: by default all but the intercepts.
        penalty : {"joint", "gaussian", "canonical"}, Penalty or float
            A rule for the penalty level, the rule with its settings, or the level itself. Zero
            gives OLS. It shapes the selection; exact instruments give OLS estimates at any level.
        block_size : "auto", int or list of int
            Consecutive dates in a block of the bootstrap. Of a list, the size whose penalty best
            predicts the last quarter of the dates is used.
        calibration : {"spectral", "studentized", "paper"}
            How standard errors and critical values are found: from the spectra of errors and
            instruments; from block sums, as in version 0.1; or by the published procedure, whose
            joint tests reject too often in samples of ordinary length.
        instruments : {"auto", "exact", "lasso", "ridge"}
            What is left of each target given all other regressors, which needs more rows than
            regressors and no sparsity; given those that a LASSO selects, which needs sparsity; or
            given a light ridge regression on them, which is between the two. Under the default
            calibration ``"auto"`` is exact with two rows or more for each regressor. With fewer it
            is the LASSO's, or the ridge's where the data reject sparsity.
        kernel : {"bartlett", "uniform", "block"} or callable
            Weights for the long-run variances behind the loadings; ``"block"`` uses block sums.
            A callable takes the number of lags and returns the weights from lag 0 up.
        maxlags : int, optional
            The loadings' number of lags, by default ``floor(4 (n/100)^(2/9))``. Like ``kernel``, it
            reaches the standard errors only under ``calibration="paper"``.
        draws : int
            Bootstrap draws. Under the default calibration the penalty needs only 1,000 of them.
        seed : int or Generator
            The same seed gives the same numbers for any ``n_jobs`` or ``client``.
        post_lasso : bool
            ``False`` de-biases and predicts from the plain LASSO instead of its OLS refit. A LAD
            method still predicts from the refit at the median.
        lad_solver : {"exact", "inverse-qr"}
            For ``"lad-iv"``, find the score's root by sorting, or by inverse quantile regression.
        n_jobs : int, optional
            Threads; by default as many as the cores that this process may use.
        progress : bool or "auto"
            ``"auto"`` shows a bar for long steps, in a terminal or notebook.
        client : dask.distributed.Client, optional
            A cluster to run on.

        Returns
        -------
        SystemResults

        Notes
        -----
        Each equation is fitted by LASSO and refitted by OLS on its selection, with residuals ``e``.
        A target's estimate is that fit's coefficient plus ``v'e / v'x``, where the instrument ``v``
        is what the other regressors leave of the target ``x``. Standard errors come from the scores
        ``v_t e_t``, filtered by the errors' spectrum, and joint tests from a multiplier bootstrap
        of their sums over blocks of dates. The manual's page on the method has the formulas.

        References
        ----------
        Chernozhukov, V., Härdle, W. K., Huang, C. and Wang, W. (2021). LASSO-driven inference in
        time and space. *Annals of Statistics* 49(3), 1702-1735.

        Examples
        --------
        >>> import sre
        >>> panel = sre.datasets.load_sentiment()  # Simulated, with eight links.
        >>> res = sre.SystemOfEquations("r ~ B + vix + lag(r)", panel.data).fit(targets="B")
        >>> int(res.stepdown()["reject"].sum())
        8
        """
        _check_keywords(unknown, self.fit)
        design = self._design
        settings = make_settings(
            len(design.dates),
            method=method,
            penalty=penalty,
            block_size=block_size,
            calibration=calibration,
            kernel=kernel,
            maxlags=maxlags,
            draws=draws,
            seed=seed,
            post_lasso=post_lasso,
            lad_solver=lad_solver,
            instruments=instruments,
        )
        wanted = self._targets(targets)
        with workers_for(n_jobs, progress, client) as workers:
            lasso = self._lasso(settings, wanted, workers)
            levels, labels = groups.category_levels(design), groups.term_labels(design)
            inference = infer(lasso.stages, wanted, levels, labels, lasso.settings, workers)
        found = Targets(design, wanted, inference, Workers(n_jobs, progress))
        notes = _report(diagnostics.about_the_inference(found, lasso))
        return SystemResults(Fit(lasso, found, notes, settings.median))

    def fit_lasso(
        self,
        *,
        penalty: Rule | Penalty | float = "joint",
        block_size: BlockSize = "auto",
        calibration: CalibrationName = "spectral",
        kernel: Kernel = "bartlett",
        maxlags: int | None = None,
        draws: int = 5000,
        seed: Seed = 0,
        post_lasso: bool = True,
        n_jobs: int | None = None,
        progress: Progress = "auto",
        client: Any = None,
        **unknown: Never,
    ) -> LassoResults:
        """Select regressors and refit by OLS, without inference.

        Parameters
        ----------
        penalty, block_size, calibration, kernel, maxlags, draws, seed, post_lasso
            As for `fit`.
        n_jobs, progress, client
            As for `fit`.

        Returns
        -------
        LassoResults
        """
        _check_keywords(unknown, self.fit_lasso)
        settings = make_settings(
            len(self._design.dates),
            penalty=penalty,
            block_size=block_size,
            calibration=calibration,
            kernel=kernel,
            maxlags=maxlags,
            draws=draws,
            seed=seed,
            post_lasso=post_lasso,
        )
        with workers_for(n_jobs, progress, client) as workers:
            lasso = self._lasso(settings, np.zeros_like(self._free), workers)
        notes = _report(diagnostics.about_the_selection(lasso))
        return LassoResults(replace(lasso, notes=lasso.notes + notes))

    def __repr__(self) -> str:
        design = self._design
        size = f"{len(design.equations)} equations, {len(design.regressors)} regressors"
        return f"<{type(self).__name__}: {design.formula}; {size}, {len(design.dates)} rows>"

    @classmethod
    def _from_design(cls, design: Design, unpenalized: Group = ()) -> Self:
        model = cls.__new__(cls)
        model._adopt(design, unpenalized)
        return model

    def _adopt(self, design: Design, unpenalized: Group) -> None:
        self._design = design
        self._free = groups.resolve(design, () if unpenalized is None else unpenalized)
        slots = [row + 1 for row in design.unpenalized]  # Principal components.
        self._free[:, slots] = groups.present(design)[:, slots]

    def _targets(self, group: Group) -> Mask:
        if group is None:
            wanted = groups.present(self._design)
            wanted[:, 0] &= not wanted[:, 1:].any()
        else:
            wanted = groups.resolve(self._design, group)
        if not wanted.any():
            raise FormulaError("There is no coefficient to estimate: targets names none.")
        return wanted

    def _lasso(self, settings: Settings, wanted: Mask, workers: Workers) -> Selection:
        """Check that rows and memory suffice for the whole fit, then run the first stage."""
        design = self._design
        free = self._free[:, 1:] | (settings.penalty == 0)
        robust = settings.median and settings.rules.winsorizes_for_median
        endog = winsorized(design.endog) if robust else design.endog
        problem = Problem(endog, design.pool, design.columns, design.intercept, free)
        forced = rows_needed(problem, settings) - 1
        if forced.max() >= len(design.dates):
            exact = settings.instruments == "exact"
            raise DataError(
                f"The equation {design.equations[forced.argmax()]!r} has {forced.max()} "
                f"{'' if exact else 'unpenalised '}coefficients and only {len(design.dates)} rows. "
                + (
                    "Exact instruments need more: use instruments='auto'."
                    if exact
                    else "Penalise more."
                )
            )
        samples = samples_of(problem, settings)
        if not samples:
            raise DataError(
                f"No equation has enough rows: each needs {FEWEST_ROWS}, and more than its "
                "unpenalised coefficients."
            )
        uneven = min(len(each.rows) for each in samples) < len(design.dates)
        if uneven and wanted.any() and not settings.rules.scores_by_date:
            raise ValueError(
                f"calibration={settings.calibration!r} needs the same rows in all equations. Use "
                "the default calibration, or missing='drop'."
            )
        check_memory(
            footprint(problem, samples, wanted, settings),
            "Name fewer coefficients in targets=, use longer blocks, or fit fewer equations.",
        )
        if len(settings.block_sizes) > 1:
            settings = replace(settings, block_sizes=(best_block_size(problem, settings, workers),))
        nodewise = int(wanted.any(axis=0).sum())
        systems = Workers(workers.n_jobs).map(
            lambda each: free_identities(standardize(restrict(problem, each), each, nodewise)),
            samples,
        )
        stages = first_stage(systems, settings, workers)
        if robust:
            stages = tuple(restored(stage, design.endog - endog) for stage in stages)
        lasso = Selection(design, stages, settings, ())
        return replace(lasso, notes=_report(diagnostics.about_the_data(lasso)))


def model_of(design: Design, unpenalized: Group = ()) -> SystemOfEquations:
    """The model of a design that is built already, as the ready-made systems' are."""
    return SystemOfEquations._from_design(design, unpenalized)


def _check_keywords(unknown: Mapping[str, Any], method: Callable[..., Any]) -> None:
    valid = list(inspect.signature(method).parameters)[:-1]
    check_options(method.__name__, unknown, valid, _ELSEWHERE)


def _report(findings: Iterable[diagnostics.Finding]) -> tuple[str, ...]:
    """Warn of each finding, and keep its text for the summary."""
    notes = []
    for message, category in findings:
        warn(message, category)
        notes.append(message)
    return tuple(notes)


def _caller_namespace() -> Mapping[str, Any]:
    """The variables of whoever is building the model, so that a formula can use their functions."""
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__name__") == __name__:
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals)
