"""Files in and out. The modules here serve all four subpackages."""
