"""What does a forecast look like? Figures, tables and the report."""
