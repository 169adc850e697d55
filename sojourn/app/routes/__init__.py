"""The questions that Sojourn answers, with no HTTP in them.

Each route has a schema and a thin function that calls the engine, joined in an `Operation`. To add
one, give it a folder here and list it in `operations`; the server then serves and documents it.
`floor` and `pickups` are not routes: they hold what the warehouse routes share.
"""
