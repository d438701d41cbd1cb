"""Layer 7: the public functions, and the steps that they share with the command line."""
