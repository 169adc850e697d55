"""From the bytes that a client sent to a checked request.

A JSON body (`documents`) or a URL's query (`query`) first becomes a plain dict, called a document.
`validation` then checks it against the route's schema, so GET and POST obey the same rules.
"""
