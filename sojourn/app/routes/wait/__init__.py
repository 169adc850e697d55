"""What wait to announce to a caller."""
