"""Which modes meet which member, from which start, and with which noise?"""
