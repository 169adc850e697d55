"""Carriers' departures, and which of them an order makes."""
