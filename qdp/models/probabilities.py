"""What every model asks of a row of transition probabilities."""

# How far a row may sum from 1. Published matrices are rounded: AFV's middle row sums to 1.0001.
ROW_SUM_TOLERANCE = 1e-3
