"""Live streams: intervals that hold at every moment, windows and alerts."""
