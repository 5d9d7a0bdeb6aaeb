"""A workbook for people to read, and the paragraph for a paper's Methods."""
