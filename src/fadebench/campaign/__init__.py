"""From raw measurements to a databank. Start at `pipeline.py`, and at `chain.py` for one link."""
