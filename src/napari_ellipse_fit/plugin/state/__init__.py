"""What has been measured and edited, for each source. No Qt here."""
