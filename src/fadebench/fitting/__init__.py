"""Refitting coefficients, and finding out whether the refit is better."""
