"""All that only a forecast needs. `pipeline.py` tells it from top to bottom."""
