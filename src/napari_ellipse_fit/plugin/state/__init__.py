"""Reading and describing layers: their axes, scale, channels and source. No Qt here."""
