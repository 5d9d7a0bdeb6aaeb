"""The files that a table can be saved as, and those that it is read back from."""

READABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
TABLE_SUFFIXES = (*READABLE_SUFFIXES, ".zip", ".geojson", ".png", ".svg")
PLOT_SUFFIXES = (".svg", ".png", ".pdf")
