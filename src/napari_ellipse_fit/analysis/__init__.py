"""What is worked out from a table: steps that add columns, and summaries."""
