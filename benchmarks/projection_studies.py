"""Redo published studies by local projections, beside linearmodels' PanelOLS where it applies.

A study whose file is not in the folder is passed over.

jst_r3.csv.gz    Jordà, Schularick and Taylor's Macrohistory Database, release 3.
levitt.csv       Donohue and Levitt (2001), as used by Belloni, Chernozhukov and Hansen (2014).
rz2018_full.csv  Ramey and Zubairy (2018): newsy, y, g and slack by quarter. Their multipliers and
                 standard errors by horizon are read from rz2018_multipliers_published.csv.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import study

import sre


def with_error(estimate: float, error: float) -> str:
    return f"{estimate:.3f} ({error:.3f})"


def beside_panel_ols(name: str, model: sre.LocalProjections, references: dict) -> None:
    """A row for each horizon that has a fit of PanelOLS, whose first regressor is the shock."""
    plain, default = (model.fit(**options).bands().droplevel(0) for options in ({"penalty": 0}, {}))
    study.heading(name, ["Horizon", "PanelOLS", "penalty=0", "Difference", "Default"])
    for h, fit in references.items():
        theirs = fit.params.iloc[0], fit.std_errors.iloc[0]
        ours = [with_error(*each.loc[h, ["estimate", "std_error"]]) for each in (plain, default)]
        study.row(
            [h, with_error(*theirs), ours[0], f"{plain.estimate[h] - theirs[0]:.0e}", ours[1]]
        )


def macrohistory(path: Path) -> None:
    from linearmodels import PanelOLS

    levels = pd.read_csv(path, index_col=["country", "year"])
    levels = (100 * np.log(levels[["rgdppc", "cpi"]])).join(levels["stir"])
    data = levels.groupby(level=0).diff().query("year >= 1950")
    units = data.groupby(level=0)
    right = pd.concat([data.stir, *(units.shift(k).add_suffix(f"_{k}") for k in (1, 2))], axis=1)
    references = {}
    for h in 0, 2, 4:
        total = sum(units.rgdppc.shift(-k) for k in range(h + 1))
        rows = right.assign(total=total).dropna()
        within = PanelOLS(rows.total, rows[right.columns], entity_effects=True)
        references[h] = within.fit(cov_type="kernel")
    model = sre.LocalProjections(
        data.rgdppc, data.stir, data.cpi, horizon=4, lags=2, cumulative=True
    )
    beside_panel_ols("Output after a rise in the short rate, 17 countries", model, references)


def abortion_and_crime(path: Path) -> None:
    from linearmodels import PanelOLS

    levels = pd.read_csv(path).query("85 <= year <= 97 and statenum not in (2, 9, 12)")
    levels = levels.set_index(["statenum", "year"]).filter(regex="^lpc_viol|^efaviol|^xx")
    data = levels.groupby(level=0).diff().dropna()
    controls = data.filter(like="xx")
    within = PanelOLS(data.lpc_viol, data[["efaviol", *controls]], time_effects=True)
    model = sre.LocalProjections(
        data.lpc_viol, data.efaviol, current=controls, horizon=0, lags=0, effects="time"
    )
    references = {0: within.fit(cov_type="clustered", cluster_entity=True)}
    beside_panel_ols("Violent crime on the abortion rate, 48 states", model, references)


def multipliers(path: Path) -> None:
    data = pd.read_csv(path).dropna(subset="newsy").reset_index(drop=True)
    published = pd.read_csv(path.with_name("rz2018_multipliers_published.csv"), index_col="h")
    columns = ["State", "Horizon", "Published", "penalty=0", "Default", "Ratio of errors", "F"]
    study.heading("Ramey and Zubairy's multipliers", columns)
    slack = data.slack.shift(1).map({0: "normal", 1: "slack"})
    names = {"all": ["multlin1", "seylin"], "normal": ["multexp1", "seyexp"]}
    names["slack"] = ["multrec1", "seyrec"]
    for state in None, slack:
        model = sre.LocalProjections(
            data.y, data.g, data.newsy, instrument=data.newsy, state=state, horizon=15,
            cumulative="both",
        )  # fmt: skip
        fits = model.fit(penalty=0), model.fit()
        for path_number, name in enumerate(["all"] if state is None else ["normal", "slack"]):
            for h in 7, 15:
                theirs = published.loc[h, names[name]]
                ours = [(x.params.iloc[h, path_number], x.bse.iloc[h, path_number]) for x in fits]
                strength = fits[1].first_stage["F"][h if state is None else (name, h)]
                cells = (with_error(*each) for each in (theirs, *ours))
                ratios = ", ".join(f"{error / theirs.iloc[1]:.2f}" for _, error in ours)
                study.row([name, h, *cells, ratios, f"{strength:.1f}"])
    placebo(data)


def placebo(data: pd.DataFrame, multiplier: float = 0.7) -> None:
    """Coverage with the real instrument and spending, when the rest of output is rotated in time.

    The rotation makes the multiplier known, and keeps the few large news in their places.
    """
    from linearmodels import IV2SLS

    rest, found = (data.y - multiplier * data.g).to_numpy(), []
    for shift in range(40, len(data) - 40, 4):
        fake = data[["g", "newsy"]].assign(y=multiplier * data.g + np.roll(rest, shift))
        model = sre.LocalProjections(
            fake.y, fake.g, fake.newsy, instrument=fake.newsy, horizon=15, cumulative="both"
        )
        with warnings.catch_warnings(action="ignore", category=sre.SREWarning):
            bands = model.fit(penalty=0, draws=99).bands().droplevel(0)
        past = pd.concat([fake.shift(k).add_suffix(f"_{k}") for k in range(1, 5)], axis=1)
        for h in 7, 15:
            sums = sum(fake[["y", "g"]].shift(-k) for k in range(h + 1))
            rows = pd.concat([sums, fake.newsy, past], axis=1).dropna().assign(one=1)
            two_stage = IV2SLS(rows.y, rows[[*past, "one"]], rows.g, rows.newsy)
            theirs, ours = two_stage.fit(cov_type="kernel", bandwidth=29), bands.loc[h]
            intervals = theirs.conf_int().loc["g"], ours[["lower", "upper"]]
            covered = (low <= multiplier <= high for low, high in intervals)
            found.append([h, ours["estimate"], theirs.std_errors["g"], ours["std_error"], *covered])
    title = f"Median standard errors, and coverage of 95% intervals, in {len(found) // 2} rotations"
    study.heading(title, ["Horizon", "True standard deviation", "Newey-West, 29 lags", "sre"])
    for h, table in pd.DataFrame(found).groupby(0):
        cells = (f"{table[k].median():.3f}, {table[k + 2].mean():.2f}" for k in (2, 3))
        study.row([h, f"{table[1].std():.3f}", *cells])


STUDIES = {
    "jst_r3.csv.gz": macrohistory,
    "levitt.csv": abortion_and_crime,
    "rz2018_full.csv": multipliers,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for file, redo in STUDIES.items():
        if (folder / file).exists():
            redo(folder / file)
