"""Stored models: the slow-changing part of a request, kept in files.

A model holds such things as the stations and their service times, so that a request need only name
it and give the live numbers. `store` watches the folder, `file` checks one file, `overlay` merges a
request with its model, and `requests` answers the result.
"""
