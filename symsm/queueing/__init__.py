"""The M/G/1 queue of any service-time law: its stability, its moments, the laws of W, T and N, and its capacity.

Nothing here knows of servers or factors. It asks the `Law` of the service time.
"""
