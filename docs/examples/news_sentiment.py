"""Whose news moves whose returns? Stock and sector networks from a simulated panel."""

import sre

panel = sre.datasets.load_sentiment()
res = sre.SystemOfEquations("r ~ B + vix + lag(r)", panel.data).fit(targets="B")

print("Each pair on its own, with false links:", res.network("B", control="none"))
stocks = res.network("B")
print(stocks.summary())
print(res.network("B", groups=panel.groups).adjacency)

figure = stocks.plot(panel.groups)
figure.suptitle("Whose news moves whose returns (simulated data)")
figure.savefig("network.png", dpi=80)
