"""The largest input that the engine takes. docs/reference/limits.md states each of these."""

MAX_STATIONS = 100
MAX_SERVERS = 10_000  # at one station
MAX_ORDERS = 200_000  # waiting, over all stations
MAX_CLASSES = MAX_CREWS = 60  # kernels keep a bit for each in one word
MAX_BATCH = 1_000
MAX_SIZE = 1e9
MAX_LAWS = 300  # of distinct shapes: each has a table of half a megabyte

MIN_MEAN = 1e-6
MAX_MEAN = 1e9
MAX_DURATION = 1e12
MAX_SCV = 256.0
MAX_SAMPLES = 100_000
MAX_QUANTILES = 1_000

MAX_PACE_CV = 1.0

MIN_TOLERANCE = 1e-4
MAX_TOLERANCE = 0.1
