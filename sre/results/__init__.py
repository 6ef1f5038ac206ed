"""Labelled, immutable results: estimates, intervals, regions, tests and networks."""
