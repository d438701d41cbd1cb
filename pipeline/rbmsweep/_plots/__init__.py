"""Layer 6: figures, tables and the report, from the summary alone."""
