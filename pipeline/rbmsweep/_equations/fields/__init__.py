"""What does a model's NumPy code do to whole arrays?

A model's methods get a `Field` in place of each array. What they do to it is recorded as a graph
of two kinds of operation, loops and Fourier transforms. A loop's body is the same algebra that
serves plain numbers. A shift, slice or reshape costs nothing: it only changes where a loop reads.
"""
