"""Which industries' employment moves together, given all the others?

The data are the Current Employment Statistics of the US Bureau of Labor Statistics.
"""

import sre

growth = sre.datasets.load_employment().iloc[:, :30]

# A VAR's residuals are the month's news: links among them are not those of a shared slow cycle.
news = sre.VAR(growth, lags=2, unpenalized="own").fit_lasso().resid
network = sre.graphical_model(news, control="fdr")
print(network.summary(max_rows=10))
network.plot(sre.datasets.load_employment_sectors()).savefig("graph.png")
