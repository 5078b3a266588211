"""The ``symsm`` command: its arguments, one function for each subcommand, and its output.

It only turns text into calls of the library, and results into text.
"""
