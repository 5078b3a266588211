"""The columns of a case file, and the ways in which people spell them."""

import re
import unicodedata

from symsm.algebra.letters import GREEK
from symsm.api.results import RESULTS, percentile

MODEL_COLUMNS = ("alpha1", "lambda1", "alpha2", "lambda2", "a", "b", "c", "d")
PARAMETER_COLUMNS = (*MODEL_COLUMNS, "nu")
RESULT_COLUMNS = (*(name for name, result in RESULTS.items() if result.argument is None), "deciding_1", "deciding_2")
_SPELLINGS = {
    **{name.replace("_", ""): name for name in ("case", *PARAMETER_COLUMNS, *RESULT_COLUMNS)},
    "arrivalrate": "nu",
    "correlation": "corr",
    "corr(x,y)": "corr",
    "e[m]": "mean",
    "e[m2]": "second_moment",
    "rho": "utilization",
    "utilisation": "utilization",
    "e[w]": "wait",
    "e[wind]": "wait_independent",
    "gap%": "gap_percent",
    "gap(%)": "gap_percent",
    "e[t]": "sojourn",
    "lq": "mean_jobs_waiting",
}


def column_name(heading: str) -> str | None:
    """Return the column that a heading stands for, whatever its case, spacing or alphabet, or None."""
    letters = unicodedata.normalize("NFKC", heading[:200]).lower()
    spelled = "".join(GREEK.get(letter, letter) for letter in letters if unicodedata.category(letter) != "Cf")
    if match := re.fullmatch(r"\s*([a-z]+)[\s_\-]*p[\s_]*([0-9.]+)[\s_\-]*(independent)?\s*", spelled):
        name = f"{match[1]}_p{match[2]}" + ("_independent" if match[3] else "")
        if percentile(name):
            return name
    return _SPELLINGS.get(re.sub(r"""[\s_\-.$\\{}^#"']""", "", spelled))


def is_result(name: str | None) -> bool:
    """Tell whether a column holds a result, as opposed to a parameter or a label."""
    return name in RESULT_COLUMNS or bool(name and percentile(name))


def recognised(row: list[str]) -> int:
    """Count the distinct known columns that a row names."""
    return len({column_name(heading) for heading in row[:1000]} - {None})
