"""In what order is the work done? Start with `sweep.py`."""
