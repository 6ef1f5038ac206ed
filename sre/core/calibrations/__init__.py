"""The calibrations: three ways to find standard errors and critical values.

``rules`` has the switches by which they differ in selection and de-biasing. Each has one class for
its standard errors and bootstrap, and ``catalogue`` finds it by name.
"""
