"""One folder for each route: its schema, and a thin function that calls the engine."""
