"""The former home of `sre.systems.input_checks`."""

from sre.systems.input_checks import refuse_correlations, refuse_transposed

__all__ = ["refuse_correlations", "refuse_transposed"]
