"""How does the step of a model with fields become vector code?

`step` writes the step as a graph on arrays, `planning` gives each array a place and turns the graph
into `instructions`, and `code` writes those out. Members lie on the vector lanes, so an entry of an
array is one *row* of lanes. A tile of members goes through all its steps while it is in the cache.
"""
