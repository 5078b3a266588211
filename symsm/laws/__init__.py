"""The law of the completion time M: its moments, its transform and its distribution.

law.py has the interface that every caller uses, and completion_time.py implements it. Behind it, choose.py reads the
structure of a model into a tree of parts, and each structure has a file or a folder of its own.
"""
