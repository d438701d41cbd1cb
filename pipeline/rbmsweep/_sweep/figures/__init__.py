"""What does a sweep look like? Figures, tables and the report, from its summary alone."""
