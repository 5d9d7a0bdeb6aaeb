"""Searching an image with the network, and choosing the objects among its proposals."""
