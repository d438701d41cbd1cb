"""How are the sums and the forecast laid out on disk?"""
