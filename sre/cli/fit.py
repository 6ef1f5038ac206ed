"""``sre fit``: read, estimate, save and print."""

import signal
from argparse import Namespace
from dataclasses import replace

from sre.cli import console, output
from sre.cli.options import FIT_OPTIONS, UsageError
from sre.cli.sources import Source, find_sources, load
from sre.core.inference.quadratic import Statistic
from sre.exceptions import listing
from sre.formula import design_from_formula
from sre.model import model_of
from sre.report.summary import Summary
from sre.results.network import Network
from sre.results.system_results import SystemResults


def fit(args: Namespace) -> None:
    """Run the command. Whatever can be checked before the fit is checked before it."""
    if "~" not in args.formula or "~" in args.files:
        raise UsageError('The formula comes first, in quotes, as in: sre fit "y ~ x" data.csv')
    sources = find_sources(args)
    _check_outputs(args, sources)
    # The constructor would let the formula see the names in this module.
    design = design_from_formula(args.formula, load(sources, args), missing=args.missing)
    model = model_of(design, args.unpenalized)
    for term in filter(None, [args.network, *(args.test or ())]):
        if term != "Intercept":
            design.rows_of(term)

    given = {name: value for name in FIT_OPTIONS if (value := getattr(args, name)) is not None}
    results = model.fit(**given)
    summaries = [_reworded(results.summary(args.alpha, args.max_rows))]
    statistic: Statistic = args.statistic or "max"
    tests = [f"{x}: {results.joint_test(x, statistic=statistic)}" for x in args.test or ()]
    network = None
    if args.network:
        network = results.network(args.network, args.alpha, statistic=statistic)
        summaries.append(_reworded(network.summary(args.max_rows)))

    # Files come first, so that they are saved even if the reader of a pipe has left.
    files = _files(results, summaries[0], network, args) if args.out else {}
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
    paths = [source.path for source in sources]
    if args.out:
        output.check_folder("--out", args.out, output.NAMES, args.force, paths)
        taken = [args.out, *(args.out / name for name in output.NAMES)]
        if args.save and args.save.resolve() in [path.resolve() for path in taken]:
            raise UsageError(f"--out writes {args.save}. Choose another --save, such as fit.sre.")
    if args.save:
        output.check_folder("--save", args.save.parent, [args.save.name], args.force, paths)


def _reworded(summary: Summary) -> Summary:
    tables = [replace(each, title=console.with_flags(each.title)) for each in summary.tables]
    return Summary(summary.title, summary.header, tables, map(console.with_flags, summary.notes))


def _files(
    results: SystemResults, summary: Summary, network: Network | None, args: Namespace
) -> dict[str, bytes]:
    files = {
        "coefficients.csv": output.as_csv(results.tidy(args.alpha)),
        "summary.html": output.as_page(summary),
        "summary.tex": f"{summary.as_latex()}\n".encode(),
    }
    plots = {
        "intervals.png": lambda: results.plot_intervals(alpha=args.alpha),
        "heatmap.png": lambda: results.plot_heatmap(alpha=args.alpha),
    }
    if network is not None:
        files["network.csv"] = output.as_csv(network.tests)
        plots["network.png"] = network.plot
    return files | output.draw(plots)
