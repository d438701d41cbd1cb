"""All that only a sweep needs. `pipeline.py` tells it from top to bottom."""
