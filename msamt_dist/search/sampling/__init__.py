"""Which simulations a design needs, and how their results join."""
