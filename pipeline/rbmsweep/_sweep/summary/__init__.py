"""What do all runs say together? The summary, and the verdict that follows from it."""
