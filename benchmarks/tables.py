"""Tables of cases, and the paper's own."""

import io
import random

from measure import cold, heading, ratio, require, row, seconds

import symsm
from symsm.checks.paper import reproduce

_COLUMNS = ["wait", "wait_independent", "gap_percent"]


def _cases(count: int) -> str:
    rng, lines = random.Random(0), ["alpha1,lambda1,alpha2,lambda2,a,b,c,d,nu"]
    for _ in range(count):
        rates = [rng.randint(15, 30) / 10 for _ in range(2)]
        a, d, b, c, nu = (rng.randint(*limits) / 100 for limits in [(70, 130)] * 2 + [(5, 60)] * 2 + [(5, 25)])
        lines.append(f"2,{rates[0]},2,{rates[1]},{a},{b},{c},{d},{nu}")
    return "\n".join(lines)


def run() -> None:
    require(symsm.table(io.StringIO(_cases(1)), _COLUMNS).rows, "a table of one case")
    heading(
        "Tables: both waits and the gap at (2, 2)",
        "task",
        "time",
        "against 1,000 cases",
        "memory above an idle process",
    )
    idle, first = cold(lambda: None, repeats=1)[1], 0.0
    for count in (1000, 10_000):
        text = _cases(count)
        own, memory = cold(lambda text=text: symsm.table(io.StringIO(text), _COLUMNS).render())
        first = first or own
        row(f"{count:,} cases", seconds(own), ratio(own, first), f"{memory - idle:.0f} MB")
    own, memory = cold(reproduce, repeats=1)
    row("the paper's Tables 1–4", seconds(own), "", f"{memory - idle:.0f} MB")
