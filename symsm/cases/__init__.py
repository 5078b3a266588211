"""Cases and their results. A case is one set of parameter values: a row of a file, or a point of a grid.

This layer reads cases and logs of measured times as people save them (CSV, .xlsx, dicts, DataFrames), and computes
the results of each case. Tables and plots of those results belong in ``symsm.publish``.
"""
