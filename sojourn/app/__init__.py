"""Everything between a user and the engine: HTTP, commands, files, units and clocks.

The engine takes numbers and returns a distribution. The app checks a request, puts it in the
engine's terms, and turns the distribution into an answer. Each package imports only those after it
in this list: cli, server, learning, models and logs, routes, schema, time.
"""
