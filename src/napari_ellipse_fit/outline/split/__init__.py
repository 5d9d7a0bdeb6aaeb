"""Divide a clump's outline among the ellipses that make it up."""
