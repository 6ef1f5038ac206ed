"""The classes that stored results may hold, and how one is taken apart and rebuilt."""

import dataclasses
from functools import cached_property
from importlib import import_module
from typing import Any

#: Goes up by one in a release that changes the fields of a class below, or their meaning.
FORMAT = 1

#: A tag is what files call a class, and never changes. Its home, within ``sre``, may.
HOMES = {
    # Results
    "AlphaTest": "systems.alphas.AlphaTest",
    "Connectedness": "systems.var.connectedness.Connectedness",
    "ImpulseResponses": "systems.var.responses.ImpulseResponses",
    "JointRegion": "results.joint.JointRegion",
    "JointTest": "results.joint.JointTest",
    "LassoResults": "results.lasso_results.LassoResults",
    "Network": "results.network.Network",
    "ProjectionResults": "systems.projections.projection_results.ProjectionResults",
    "RollingConnectedness": "systems.var.rolling.RollingConnectedness",
    "StructuralResults": "systems.var.structural.StructuralResults",
    "SystemResults": "results.system_results.SystemResults",
    "VARLassoResults": "systems.var.var_results.VARLassoResults",
    "VARResults": "systems.var.var_results.VARResults",
    # Models and other public classes, which can be pickled
    "LocalProjections": "systems.projections.local_projections.LocalProjections",
    "Penalty": "core.selection.penalty.Penalty",
    "Simulation": "simulate.Simulation",
    "Summary": "report.summary.Summary",
    "SystemOfEquations": "model.SystemOfEquations",
    "Table": "report.formats.Table",
    "VAR": "systems.var.autoregression.VAR",
    # The record of a fit
    "Fit": "results.record.Fit",
    "FittedVAR": "systems.var.reduced_form.FittedVAR",
    "Regressions": "systems.projections.regressions.Regressions",
    "Selection": "results.record.Selection",
    "Settings": "core.settings.Settings",
    "Specification": "systems.projections.regressions.Specification",
    "Targets": "results.targets.Targets",
    "Workers": "core.runtime.workers.Workers",
    # A VAR's dynamics
    "Deterministic": "systems.var.deterministic.Deterministic",
    "Estimate": "systems.var.estimation.Estimate",
    "RidgeSystem": "systems.var.shrinkage.RidgeSystem",
    "Shocks": "systems.var.shocks.Shocks",
    # Its design
    "ArrayRecipe": "formula.matrices.ArrayRecipe",
    "Design": "formula.design.Design",
    "Factor": "formula.syntax.Factor",
    "FormulaRecipe": "formula.recipe.FormulaRecipe",
    "Learned": "formula.evaluate.Learned",
    "Piece": "formula.recipe.Piece",
    "Segment": "formula.recipe.Segment",
    "Term": "formula.design.Term",
    "Withheld": "storage.trust.Withheld",
    # Its first stage
    "FirstStage": "core.selection.stage.FirstStage",
    "Lasso": "core.selection.lasso.Lasso",
    "Pool": "core.selection.pool.Pool",
    "Regression": "core.selection.pool.Regression",
    "Sample": "core.selection.standardize.Sample",
    "System": "core.selection.standardize.System",
    # Its inference
    "Calibrated": "core.inference.calibration.Calibrated",
    "Coefficients": "core.inference.estimates.Coefficients",
    "Inference": "core.inference.estimates.Inference",
    "Published": "core.inference.draws.Published",
    "Spectral": "core.inference.spectral.Spectral",
    "Spherical": "core.inference.sphere.Spherical",
    "Studentized": "core.inference.draws.Studentized",
    "Tails": "core.inference.bootstrap.Tails",
    # Classes that only earlier formats hold
    "Process": "storage.registry.Retired",
}
_TAGS = {f"sre.{home}": tag for tag, home in HOMES.items()}

Fields = dict[str, Any]


class Retired:
    """The fields of a class that is gone, for the migration of the class that held it."""


def class_of(tag: str) -> Any:
    """The class that a tag stands for today."""
    if tag not in HOMES:
        raise ValueError(f"{tag!r} is not a class that sre stores")
    module, _, name = HOMES[tag].rpartition(".")
    return getattr(import_module(f"sre.{module}"), name)


def tag_of(cls: type) -> str | None:
    """The tag of exactly this class, if it has one."""
    return _TAGS.get(f"{cls.__module__}.{cls.__qualname__}")


def fields_of(value: Any) -> Fields:
    """What an object holds, without what it has cached."""
    cls = type(value)
    if isinstance(value, tuple):
        return dict(zip(cls._fields, value, strict=True))
    if dataclasses.is_dataclass(cls):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(cls)}
    return {
        name: each
        for name, each in vars(value).items()
        if not isinstance(getattr(cls, name, None), cached_property)
    }


def build(tag: str, fields: Fields) -> Any:
    """An object from its fields, by name. Those that are missing take their defaults."""
    cls = class_of(tag)
    if issubclass(cls, tuple) or dataclasses.is_dataclass(cls):
        return cls(**fields)
    value = object.__new__(cls)
    vars(value).update(fields)
    return value
