"""A job that splits into tasks, one for each queue, and is done when the last of them is.

The queues share their arrivals, so the tasks' times are dependent. `methods` chooses among a
numerical solution for two queues (`spectral`), published rules for the mean (`paper`) and
`simulation`. `bounds` gives limits on the mean.
"""

from sojourn.engine.steady.fork_join.simulation import warm_up_kernels

__all__ = ["warm_up_kernels"]
