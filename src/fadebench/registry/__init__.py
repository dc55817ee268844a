"""Declaring, finding and running models. Start at `model.py`."""
