"""Point processes: simulation and theory. Nothing here knows an estimator."""
