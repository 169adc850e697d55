"""The HTTP service.

`application` puts it together. Each Operation becomes a POST route, and a GET route if it has
parameters. The event loop only moves bytes: computing happens in `work_pools`, which refuse work
when they are full. Around that are API keys, logs, metrics and the page.
"""
