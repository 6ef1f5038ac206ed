"""``sre fit``: read, estimate, save and print."""

import signal
from argparse import Namespace
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from glob import glob
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sre.cli import console, output
from sre.cli.groups_file import read_groups
from sre.cli.options import FIT_OPTIONS, UsageError
from sre.cli.sources import Source, find_sources, load
from sre.exceptions import listing
from sre.formula import design_from_formula
from sre.model import model_of
from sre.report.summary import Summary
from sre.results.comparison import compare
from sre.results.groups import resolve, slot_names
from sre.results.network import Network
from sre.results.system_results import SystemResults
from sre.systems.inputs import positions

# The size of the journal table of a large system, unless its columns and rows are named.
_TABLE_EQUATIONS, _TABLE_REGRESSORS = 6, 12


def fit(args: Namespace) -> None:
    """Run the command. Whatever can be checked before the fit is checked before it."""
    if "~" not in args.formula or "~" in args.files:
        raise UsageError('The formula comes first, in quotes, as in: sre fit "y ~ x" data.csv')
    sources = find_sources(args)
    _check_outputs(args, sources)
    # SystemOfEquations(...) would let the formula use this module's variables.
    design = design_from_formula(args.formula, load(sources, args), missing=args.missing)
    model = model_of(design, args.unpenalized)
    for term in filter(None, [args.network, *(args.test or ()), *(args.regressors or ())]):
        if term != "Intercept":
            design.rows_of(term)
    positions(design.equations, args.equations, "equation")
    groups = None
    if args.groups:
        columns = design.columns[:, list(design.rows_of(args.network))]
        units = [*design.equation_units, *(design.pool_units[k] for k in {*columns.flat} - {-1})]
        groups = read_groups(args.groups, args.group_column, list(dict.fromkeys(units)))

    given = {name: value for name in FIT_OPTIONS if (value := getattr(args, name)) is not None}
    results = model.fit(**given)
    summaries = [_reworded(results.summary(args.alpha, args.max_rows))]
    options: dict[str, Any] = {"statistic": args.statistic} if args.statistic else {}
    tests = [f"{x}: {results.joint_test(x, **options)}" for x in args.test or ()]
    networks = {}
    if args.network:
        asked: tuple[Any, Any, Any] = args.network, args.alpha, args.control or "fwer"
        options["self_links"] = not args.no_self_links
        networks["network"] = results.network(*asked, **options)
        if groups:
            networks["network_groups"] = results.network(*asked, groups, **options)
    summaries += [_reworded(each.summary(args.max_rows)) for each in networks.values()]
    shown = args.equations or args.regressors or args.stars
    table = _journal_table(results, args) if shown or args.out else None
    summaries += [table] if table and shown else []

    # Files come first, so that they are saved even if the reader of a pipe has left.
    files = {}
    if args.out and table:
        files = _files(results, summaries[0], table, networks, groups, args.alpha)
    _check_outputs(args, sources)  # another run may have finished in the meantime
    if args.save:
        args.save.parent.mkdir(parents=True, exist_ok=True)
        with console.on_interrupt(signal.SIG_IGN):
            results.save(args.save)
        console.say(
            "note", f"Stored the fit. In Python, open it with sre.load({str(args.save)!r})."
        )
    if args.out:
        output.save(args.out, files)
        console.say("note", f"Saved in {args.out}: {listing(files, len(files))}.")
    print(*summaries, *tests, sep="\n\n")


def _check_outputs(args: Namespace, sources: list[Source]) -> None:
    paths = [source.path for source in sources] + [args.groups] * bool(args.groups)
    # A pattern or a folder stands for its files.
    paths += [Path(file) for path in paths for file in (*glob(str(path)), *path.glob("*"))]
    if args.out:
        output.check_folder("--out", args.out, output.NAMES, args.force, paths)
        taken = [args.out, *(args.out / name for name in output.NAMES)]
        if args.save and args.save.resolve() in [path.resolve() for path in taken]:
            raise UsageError(f"--out writes {args.save}. Choose another --save, such as fit.sre.")
    if args.save:
        output.check_folder("--save", args.save.parent, [args.save.name], args.force, paths)


def _reworded(summary: Summary) -> Summary:
    """The summary with flags in place of the Python calls that it advises."""
    tables = [replace(each, title=console.with_flags(each.title)) for each in summary.tables]
    return Summary(summary.title, summary.header, tables, map(console.with_flags, summary.notes))


def _journal_table(results: SystemResults, args: Namespace) -> Summary:
    """The table of ``sre.compare``. What is not named is cut down to the largest ``|t|``."""
    strength = results.tvalues.abs()
    # Equations are ranked by the terms asked about, since a control is often the strongest.
    asked = args.regressors or args.network
    ranked = strength.index.intersection(_rows(results, asked)) if asked else strength.index
    equations = args.equations or _strongest(strength.loc[ranked].max(), _TABLE_EQUATIONS)
    regressors = args.regressors or _strongest(strength[equations].max(axis=1), _TABLE_REGRESSORS)
    picked = (not args.equations and len(equations) < strength.shape[1]) or (
        not args.regressors and len(regressors) < len(strength)
    )
    # Single tests would overstate what was picked for being large.
    stars: Any = args.stars or ("joint" if picked else "single")
    if picked:
        console.say(
            "note",
            "The journal table shows the equations and regressors with the largest |t|. Choose "
            "them with --equations and --regressors.",
        )
    # Enough decimals for two digits of a typical standard error.
    digits = int(np.fmax(3, 1 - np.floor(np.log10(results.bse[equations].stack().median()))))
    return compare(results, equations, regressors, caption=args.formula, stars=stars, digits=digits)


def _rows(results: SystemResults, terms: str | list[str]) -> pd.Index:
    design = results.record.design
    return slot_names(design)[np.any(resolve(design, terms), axis=0)]


def _strongest(strength: pd.Series, count: int) -> list[Hashable]:
    """The labels of the ``count`` largest values, in their own order."""
    return strength.index[
        strength.fillna(0).rank(method="first", ascending=False) <= count
    ].tolist()


def _files(
    results: SystemResults,
    summary: Summary,
    table: Summary,
    networks: dict[str, Network],
    groups: dict[Hashable, str] | None,
    alpha: float,
) -> dict[str, bytes]:
    """The content of each file of ``--out``, by name."""
    files = {
        "coefficients.csv": output.as_csv(results.tidy(alpha)),
        "summary.html": output.as_page(summary),
        "summary.tex": f"{summary.as_latex()}\n".encode(),
        "journal_table.tex": table.as_latex().encode(),
        "journal_table.html": output.as_page(table),
        "journal_table.csv": table.as_csv().encode(),
    }
    plots = {
        "intervals.png": partial(results.plot_intervals, alpha=alpha),
        "heatmap.png": partial(results.plot_heatmap, alpha=alpha),
    }
    for name, network in networks.items():
        files[f"{name}.csv"] = output.as_csv(network.tests)
        plots[f"{name}.png"] = partial(network.plot, groups if name == "network" else None)
    return files | output.draw(plots)
