"""What a floor or a call queue is, estimated from its log: its stations, servers and routes.

`estimate` puts a Site together, and each other module estimates one part of it. Real logs have rows
that were never closed, rounded times and breaks, so each part must say which rows it trusts.
"""
