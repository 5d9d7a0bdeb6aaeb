"""The network that proposes ellipses: its layers, its weights, and running it."""
