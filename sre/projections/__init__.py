"""Local projections: impulse responses from one regression for each response and horizon."""

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "LocalProjections": "local_projections.LocalProjections",
    "ProjectionResults": "projection_results.ProjectionResults",
    "Regressions": "regressions.Regressions",
    "Specification": "regressions.Specification",
}
