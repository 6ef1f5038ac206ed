"""The estimator: arrays in, frozen dataclasses out. Nothing here knows about pandas or formulas."""
