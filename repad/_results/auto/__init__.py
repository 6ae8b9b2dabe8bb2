"""partition="auto": a partition of the size that suits estimation."""
