"""D-Wave's machines: profiles and graphs, embedding, limits, and the timing model."""
