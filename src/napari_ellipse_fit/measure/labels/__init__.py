"""Measuring label images and masks, plane by plane or as volumes."""
