"""A table or a fit on its way to other programs: ROIs, GeoJSON and figures."""
