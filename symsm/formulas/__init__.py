"""The Formula, a result as an author writes it, with its arithmetic, its evaluation and its tidying.

core, quantities                      the class, and the quantities on its left side
named_quantities, composition, tidy   building one
special_cases, orientation            two steps of its tidying
conditions, names, origins            its conditions, its names, and the expressions that came from it
arithmetic, evaluation, identities    computing with it
one_symbol, ranges                    solving and minimizing
"""
