"""What every sketch shares: ``Estimate``, the sketch contract, keys, weights and the saved format.

An algorithm implements ``state``. Code that feeds sketches with hashed keys uses ``driver``.
"""
