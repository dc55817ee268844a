"""Answers for one link or many: predictions, margins, ranges and transformations."""
