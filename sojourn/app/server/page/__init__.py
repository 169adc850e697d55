"""The page at /, for trying Sojourn in a browser, and the API reference at /docs.

The page is plain JavaScript modules in `static`, with no build step. It calls the same routes as
any other client. Start reading at `static/main.js`.
"""
