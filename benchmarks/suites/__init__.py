"""Each module has ``run()``, which yields ``Result`` rows."""
