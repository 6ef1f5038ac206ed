"""A VAR of US employment growth in 30 industries: Granger tests, connectedness and forecasts.

The data are the Current Employment Statistics of the US Bureau of Labor Statistics.
"""

import sre

growth = sre.datasets.load_employment().iloc[:, :30]
res = sre.VAR(growth, lags=2).fit()

builders = ["Buildings", "Civil engineering", "Specialty trades"]
test = res.granger(cause="Wood products", effect=builders)
print("Does wood lead construction?", test)
print(res.granger_network(control="fdr").summary(max_rows=10))
print(res.connectedness(horizon=10).summary(max_rows=10))

forecast = res.forecast(6)
print(forecast[builders])
res.plot_forecast(12, builders).savefig("forecasts.png")
irf = res.irf(12, "generalized", shocks="Wood products")
irf.plot(effect=builders, bands=irf.bands(draws=300)).savefig("responses.png")
print(res.fevd(12, "generalized").summary(max_rows=5))
res.plot_decomposition("Buildings").savefig("history.png")
