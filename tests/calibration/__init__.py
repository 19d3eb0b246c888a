"""Every estimator on every shape, against exact answers. Run with ``make calibrate``."""
