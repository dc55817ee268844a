"""Scores, their uncertainty, rankings and the accuracy gate."""
