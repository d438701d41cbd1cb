"""How are runs and the summary laid out on disk?"""
