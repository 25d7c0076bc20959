"""Audits of what a run says about its result, against the truth."""
