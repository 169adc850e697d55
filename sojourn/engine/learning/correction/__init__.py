"""What the model still gets wrong, learned from how its past forecasts turned out."""
