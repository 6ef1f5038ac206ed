"""The estimator: arrays in, frozen dataclasses out. Nothing here knows about pandas or formulas."""

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "Calibrated": "inference.calibration.Calibrated",
    "Coefficients": "inference.estimates.Coefficients",
    "FirstStage": "selection.stage.FirstStage",
    "Inference": "inference.estimates.Inference",
    "Lasso": "selection.lasso.Lasso",
    "Penalty": "selection.penalty.Penalty",
    "Pool": "selection.pool.Pool",
    "Published": "inference.draws.Published",
    "Regression": "selection.pool.Regression",
    "Sample": "selection.standardize.Sample",
    "Settings": "settings.Settings",
    "Spectral": "inference.spectral.Spectral",
    "Spherical": "inference.sphere.Spherical",
    "Studentized": "inference.draws.Studentized",
    "System": "selection.standardize.System",
    "Tails": "inference.bootstrap.Tails",
    "Workers": "runtime.workers.Workers",
}
