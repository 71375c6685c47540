"""The growth model: calibration, forms of an answer, reference answers and scoring."""
