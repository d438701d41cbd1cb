"""What do the equations say, as data? Symbols, algebra, tracing and identity."""
