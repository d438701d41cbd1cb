"""What does it look like? Figures, tables and the report, from the summary alone."""
