"""`steadyk report`: a log of center events as one web page."""
