"""Vector autoregressions: the model, forecasts, responses, connectedness and identification."""

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "Connectedness": "connectedness.Connectedness",
    "Deterministic": "deterministic.Deterministic",
    "Estimate": "estimation.Estimate",
    "FittedVAR": "reduced_form.FittedVAR",
    "ImpulseResponses": "responses.ImpulseResponses",
    "RidgeSystem": "shrinkage.RidgeSystem",
    "RollingConnectedness": "rolling.RollingConnectedness",
    "Shocks": "shocks.Shocks",
    "StructuralResults": "structural.StructuralResults",
    "VAR": "autoregression.VAR",
    "VARLassoResults": "var_results.VARLassoResults",
    "VARResults": "var_results.VARResults",
}
