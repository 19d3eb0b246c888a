"""What every sketch shares: keys, weights, estimates, the contract and the saved format."""
