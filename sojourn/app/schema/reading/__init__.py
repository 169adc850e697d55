"""From the bytes that a client sent to a checked request."""
