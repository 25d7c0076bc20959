"""Regression models: arrays in, arrays out."""
