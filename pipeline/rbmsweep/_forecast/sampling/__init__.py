"""Which jobs does a forecast ask for next, until it is accurate enough?"""
