"""From the bytes of an exported event log to an EventLog. Importing `read` loads polars."""

import os

# polars' allocator keeps freed memory for a second or more, which doubles the peak of a large log.
# It reads this when polars is first imported.
os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:0,muzzy_decay_ms:0")
