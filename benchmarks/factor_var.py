"""A factor-augmented VAR of FRED-MD, beside the one of Adamek, Smeekes and Wilms.

python benchmarks/factor_var.py FRED-MD.csv

The file is FRED-MD as prepared for their paper, Local Projection Inference in High Dimensions:
monthly from 1960 to October 2008, made stationary, with dates in the first column, then the slow
series, FEDFUNDS, and the fast series. Their R package HDLPrepro has it.
"""

import argparse
from pathlib import Path

import pandas as pd
import statsmodels.api as sm
import study

import sre

RATE, LAGS, HORIZON = "FEDFUNDS", 13, 24
# Their responses at that horizon, with three factors: production in percent, and the rate.
PUBLISHED = (-2.33, -0.231)


def slopes(y: pd.Series | pd.DataFrame, x: pd.DataFrame) -> pd.Series | pd.DataFrame:
    return sm.OLS(y, sm.add_constant(x)).fit().params.drop("const")


def responses(data: pd.DataFrame, k: int) -> tuple[float, float, float]:
    """The responses to a one-point rise in the rate, after Bernanke, Boivin and Eliasz (2005).

    They are those of production by its loadings on the principal components, of production by
    its regression on the VAR's series, and of the rate.
    """
    rate, growth = data[RATE], 100 * data["INDPRO"]
    components = sre.factors(data, k)
    slow = sre.factors(data.loc[:, :RATE].drop(columns=RATE), k)
    # The fast series react to the rate within the month. Take that reaction out of the factors.
    reaction = slopes(components, slow.join(rate)).loc[RATE].to_numpy()
    series = (components - rate.to_numpy()[:, None] * reaction).join(rate)
    irf = sre.VAR(series, LAGS).fit_lasso().irf(HORIZON, "orthogonalized")[RATE]
    irf /= irf[RATE].iloc[0]
    loadings = slopes(growth, components), slopes(growth, series)
    by_components, by_series = ((irf[each.index] @ each).sum() for each in loadings)
    return by_components, by_series, irf[RATE].iloc[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    data = pd.read_csv(parser.parse_args().file, index_col=0, parse_dates=True)
    columns = ["factors", "production, by loadings", "production, by regression", "rate"]
    study.heading(f"Responses {HORIZON} months after a one-point rise in the funds rate", columns)
    study.row(["3, published", PUBLISHED[0], "", PUBLISHED[1]])
    for k in (3, 2, 5, sre.factors(data).shape[1]):
        by_components, by_series, rate = responses(data, k)
        study.row([k, f"{by_components:.2f}", f"{by_series:.2f}", f"{rate:.3f}"])


if __name__ == "__main__":
    main()
