"""The parts of requests and answers that several routes share.

A request is a strict pydantic model, built from the field types in `fields`. Whatever is wrong with
it becomes a `Problem` that points at the field and says how to mend it. The docstrings of these
models and the descriptions of their fields are published in the OpenAPI specification, so write
them for a client's developer.
"""
