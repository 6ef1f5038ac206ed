"""Vector autoregressions: the model, forecasts, responses, connectedness and identification."""

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "Connectedness": "connectedness.spillover_table.Connectedness",
    "Deterministic": "estimation.deterministic.Deterministic",
    "Estimate": "estimation.estimators.Estimate",
    "FittedVAR": "estimation.reduced_form.FittedVAR",
    "ImpulseResponses": "responses.impulse_responses.ImpulseResponses",
    "RidgeSystem": "estimation.shrinkage.RidgeSystem",
    "RollingConnectedness": "connectedness.rolling_windows.RollingConnectedness",
    "Shocks": "responses.identification.Shocks",
    "StructuralResults": "responses.external_instruments.StructuralResults",
    "VAR": "autoregression.VAR",
    "VARLassoResults": "var_results.VARLassoResults",
    "VARResults": "var_results.VARResults",
    "VarianceDecomposition": "responses.variance_decomposition.VarianceDecomposition",
}
