"""Fits and peaks: the figures of docs/fitting.md."""
