"""The null laws: their weights, tails and quantiles."""
