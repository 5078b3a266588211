"""Proofreading: the formulas that a manuscript displays are compared with a model's results.

The text is parsed, never executed. It passes through these modules in order:

    files, tokens   the text that TeX would show, as tokens
    macros          the author's macros, expanded
    displays        the stretches of mathematics, with the prose round them
    spelling        one spelling for each thing
    statements      where each formula begins and ends
    units           the values, without their units
    claims          which statements are about a result; `names` knows the notation, `targets` the results
    meaning         the value of a right side, by `grammar`, `arithmetic`, the known `functions` and the author's
                    `definitions`, which has the rule of scope
    conditions      where it is claimed, and the values that the text sets for it
    verdict         whether that is the true value; `quadrature` takes the integrals
    sampling        the points at which it is tried; `special_cases` narrows the model to set values
    report          every displayed relation, accounted for

No stage drops what it does not know. It passes it on, and the claim that contains it is not judged.
"""
