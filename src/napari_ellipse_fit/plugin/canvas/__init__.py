"""The layers that show a table in the viewer."""
