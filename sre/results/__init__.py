"""Labelled, immutable results: estimates, intervals, regions, tests and networks."""

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "Fit": "record.Fit",
    "JointRegion": "joint.JointRegion",
    "JointTest": "joint.JointTest",
    "LassoResults": "lasso_results.LassoResults",
    "Network": "network.Network",
    "Selection": "record.Selection",
    "SystemResults": "system_results.SystemResults",
    "Targets": "targets.Targets",
}
