"""Local projections: impulse responses from one regression for each response and horizon."""

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "LocalProjections": "local_projections.LocalProjections",
    "Panel": "panel_data.Panel",
    "PanelFit": "panel_inference.PanelFit",
    "ProjectionResults": "projection_results.ProjectionResults",
    "Regressions": "regressions.Regressions",
    "RegressorList": "lagged_regressors.RegressorList",
    "Specification": "lagged_regressors.Specification",
}
