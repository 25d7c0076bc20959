"""Designs whose inputs scatter: their means, and their chances of failing, from simulations of them as built."""
