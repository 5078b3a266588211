"""Proofreading a manuscript. The text is parsed, never executed. Its stages read in this order:

    files, tokens   the text that TeX would show, as tokens
    macros          the author's macros, expanded
    displays        the stretches of mathematics, with the prose round them
    spelling        one spelling for each thing
    statements      where each formula begins and ends
    claims          which statements are about a result; `names` knows the notation
    meaning         what a right side is worth, by `grammar` and the author's `definitions`
    verdict         whether that is the true value; `quadrature` takes the integrals
    report          every displayed relation, accounted for

No stage drops what it does not know. It passes it on, and the claim that holds it is not judged.
"""
