"""Service-time laws, and the Distribution type that every model returns.

A law is the probability distribution of an input, such as a service time. It is `parametric` or
`tabulated`, and `build` makes one from what a user knows. A Distribution is an output: a table of
the chance of being done by each time. The two inversion modules make one from a Laplace transform.
"""
