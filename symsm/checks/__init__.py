"""Layer 5: independent methods for the results that symsm derives, and the comparisons with them.

The reference methods share no code with the derivation. `references` chooses one for a model; `model_checks` and
`queue_checks` make the comparisons, and `report` holds the verdicts. The simulation, the audit of a printed table and
the reproduction of the paper's tables are here too.
"""
