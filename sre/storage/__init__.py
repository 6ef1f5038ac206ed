"""The stored format, and the one place that knows earlier versions."""
