"""Scores, their uncertainty, rankings and the accuracy gate. Start at `p311.py`."""
