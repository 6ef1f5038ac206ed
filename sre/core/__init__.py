"""The estimator: arrays in, frozen dataclasses out. Nothing here knows about pandas or formulas."""

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "Calibrated": "calibrations.block_sums.Calibrated",
    "Coefficients": "inference.estimates.Coefficients",
    "FirstStage": "selection.stage.FirstStage",
    "Inference": "inference.estimates.Inference",
    "Lasso": "selection.lasso.Lasso",
    "Penalty": "selection.penalty.Penalty",
    "Pool": "selection.pool.Pool",
    "Published": "calibrations.paper.Published",
    "Regression": "selection.pool.Regression",
    "Sample": "selection.standardize.Sample",
    "Settings": "settings.Settings",
    "Spectral": "calibrations.spectral.StoredStandardErrors",
    "Spherical": "inference.multiplier_bootstrap.Spherical",
    "StandardErrors": "calibrations.spectral.StandardErrors",
    "Studentized": "calibrations.studentized.Studentized",
    "System": "selection.standardize.System",
    "SystemScores": "inference.covariance.SystemScores",
    "Tails": "inference.bootstrap.Tails",
    "Workers": "runtime.workers.Workers",
}
