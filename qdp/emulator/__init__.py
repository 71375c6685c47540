"""A classical model of the chip, as a dimod sampler. It knows nothing of the harness."""
