"""Vector autoregressions: the model, forecasts, responses, connectedness and identification."""
