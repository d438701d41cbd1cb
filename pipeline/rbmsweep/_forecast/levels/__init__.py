"""Which levels may a forecast use, and what do they cost?"""
