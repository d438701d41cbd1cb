"""Layer 4: from a config as someone typed it to a checked description of a sweep."""
