"""Diebold and Yilmaz's measures of connectedness."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.report.summary import Summary, Table, check_max_rows, excerpt_title
from sre.storage.storable import Storable


@dataclass(frozen=True, eq=False, repr=False)
class Connectedness(Storable):
    """Whose shocks account for whose forecast errors, in percent.

    It comes from the generalised variance decomposition, which does not depend on the order of
    the series. Its shocks are correlated, so each row of shares is rescaled to sum to 100.

    Attributes
    ----------
    horizon : int
        The errors are those of forecasts this many steps ahead: they sum the responses at steps
        0 to ``horizon − 1``.
    """

    horizon: int
    _percent: Floats
    _names: pd.Index

    @property
    def table(self) -> pd.DataFrame:
        """The share of each row's forecast error variance that is due to each column's shock."""
        return pd.DataFrame(
            self._percent.copy(), self._names.rename("to"), self._names.rename("from")
        )

    @property
    def to(self) -> pd.Series:
        """What each series gives to the others: its column, less the diagonal. It can pass 100."""
        return self._others(0, "to")

    @property
    def from_(self) -> pd.Series:
        """What each series receives from the others: its row, less the diagonal."""
        return self._others(1, "from")

    @property
    def net(self) -> pd.Series:
        """``to`` less ``from_``: positive for a net transmitter."""
        return (self.to - self.from_).rename("net")

    @property
    def total(self) -> float:
        """The mean of ``from_``, and of ``to``: the connectedness of the whole system."""
        return float(self.from_.mean())

    def summary(self, max_rows: int | None = 30) -> Summary:
        """The total, and each series' measures from the largest net transmitter down."""
        table = pd.concat([self.to, self.from_, self.net], axis=1).assign(own=np.diag(self.table))
        table = table.sort_values("net", ascending=False, kind="stable").rename_axis("series")
        shown = check_max_rows(max_rows, len(table))
        title = excerpt_title("Net transmitters first, net receivers last", shown, len(table))
        ends = np.r_[: shown - shown // 2, len(table) - shown // 2 : len(table)]
        header = {"Series": len(table), "Horizon": self.horizon, "Total": f"{self.total:.2f}%"}
        note = (
            "In percent of forecast error variance, by the generalised decomposition. 'from' is "
            "the share of a series' variance that is due to the others, 'to' the sum of its shares in "
            "theirs, and the total is the mean of either. These are point estimates."
        )
        return Summary(
            "Connectedness",
            header,
            [Table(table.iloc[ends], title, dict.fromkeys(table, ".2f"))],
            [note],
        )

    def __repr__(self) -> str:
        size = f"{len(self._names)} series, horizon {self.horizon}"
        return f"<{type(self).__name__}: {size}; total {self.total:.1f}%>"

    def _others(self, axis: int, name: str) -> pd.Series:
        sums = np.nansum(self._percent, axis=axis) - np.diag(self._percent)
        return pd.Series(sums, self._names.copy(), name=name)
