"""Sketches of a matrix that arrives in parts: products, regression and low rank."""
