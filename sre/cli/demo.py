"""``sre demo``: the main job on real employment data, and on a simulated panel with known links."""

import textwrap

import numpy as np
import pandas as pd

import sre
from sre.report.summary import Summary, Table


def demo() -> None:
    """Fit both systems, and say what they show."""
    _tell("The first run compiles the solver, which takes several seconds. Later runs are quick.")
    _employment()
    _sentiment()
    _tell('For your own files: sre fit "r ~ B + lag(r)" r=returns.csv B=sentiment.csv')


def _employment() -> None:
    _tell(
        "1. Which sectors move with the rest of the economy? These are real data from the US "
        "Bureau of Labor Statistics. Each sector's monthly employment growth is regressed on that "
        "of all other sectors together, with three of its own lags as controls."
    )
    industries = sre.datasets.load_employment(growth=False)
    sectors = industries.T.groupby(sre.datasets.load_employment_sectors()).sum().T
    rest = sectors.rsub(sectors.sum(axis=1), axis=0)
    data = {"growth": _growth(sectors), "rest": _growth(rest)}
    model = sre.SystemOfEquations("growth ~ own(rest) + lags(growth, 3)", data)
    results = model.fit(targets="own(rest)")
    print(results.summary(), end="\n\n")

    slopes = results.params.loc["own(rest)"]
    _tell(
        f"When the rest grows one point faster, {slopes.idxmax()} grows {slopes.max():.2f} points "
        f"faster and {slopes.idxmin()} {slopes.min():.2f}. By the step-down test, "
        f"{results.stepdown()['reject'].sum()} of the {len(slopes)} slopes are not zero. They "
        "measure how sectors move together, not cause and effect."
    )


def _sentiment() -> None:
    _tell(
        "2. Whose news moves whose stock? These data are simulated, so the true links from "
        "sentiment B to returns r are known."
    )
    panel = sre.datasets.load_sentiment()
    results = sre.SystemOfEquations(panel.formula, panel.data).fit()
    print(results.summary(max_rows=6), end="\n\n")

    table = results.joint_region("B").bounds.join(results.stepdown("B"))
    table["true"] = panel.params.T.stack().rename_axis(table.index.names)
    table["estimate"] = results.params.T.stack()
    planted, found = table["true"] != 0, table["reject"]
    links = table.loc[planted | found, ["true", "estimate", "lower", "upper", "reject"]]
    links.columns = ["true", "estimate", "[joint", "joint]", "found"]
    header = {"Possible links": len(table), "Error control": "FWER at 5%"}
    print(Summary("Planted and Found Links (Simulated)", header, [Table(links)]), end="\n\n")
    _tell(
        f"Found {(planted & found).sum()} of {planted.sum()} planted links, and "
        f"{(found & ~planted).sum()} of the {(~planted).sum()} that do not exist."
    )


def _growth(levels: pd.DataFrame) -> pd.DataFrame:
    return 100 * np.log(levels).diff().iloc[1:]


def _tell(text: str) -> None:
    print(textwrap.fill(text, 100), end="\n\n", flush=True)
