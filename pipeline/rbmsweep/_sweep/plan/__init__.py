"""Which runs does a sweep have, which are stored, and what will the rest cost?"""
