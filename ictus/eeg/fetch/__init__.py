"""`ictus fetch`: public databases, whole or as excerpts."""
