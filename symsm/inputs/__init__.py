"""The reading and checking of what users pass in: numbers, text and expressions become exact values here.

parsing.py turns text into an expression, and values.py checks each kind of argument.
"""
