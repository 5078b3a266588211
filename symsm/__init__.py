"""Exact formulas for split-merge queues with dependent subtasks.

>>> import symsm
>>> model = symsm.SplitMerge(shapes=(2, 2), rates=(2, 2), loadings=[[0.75, 0.25], [0.25, 0.75]])
>>> model.queue(arrival_rate=0.45).waiting_time.mean()
513/596
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symsm import hooks

if TYPE_CHECKING:
    from symsm.checks.claims import Audit, check
    from symsm.checks.lemma import lemma1
    from symsm.checks.report import Check, Report
    from symsm.checks.simulation import simulate
    from symsm.display import latex
    from symsm.distribution import Distribution
    from symsm.errors import InputError, LimitError, PrecisionError, SymsmError, UnstableQueueError
    from symsm.expressions import identical, simplify
    from symsm.fitting.fit import Fit, fit
    from symsm.formula.core import Formula
    from symsm.limits import raised_limits
    from symsm.model import SplitMerge
    from symsm.numeric.evaluate import evaluate
    from symsm.publish.plots import plot
    from symsm.publish.table import Table, table
    from symsm.queue import Queue
    from symsm.reasoning.proving import prove
    from symsm.verification import verify

__version__ = "0.2.0"
__all__ = [
    "Audit", "Check", "Distribution", "Fit", "Formula", "InputError", "LimitError", "PrecisionError", "Queue", "Report",
    "SplitMerge", "SymsmError", "Table", "UnstableQueueError", "check", "evaluate", "fit", "identical", "latex",
    "lemma1", "plot", "prove", "raised_limits", "simplify", "simulate", "table", "verify",
]  # fmt: skip

# Names load on first use, so the command line starts, and can be interrupted, before SymPy is in.
_HOMES = {
    "checks.claims": ("Audit", "check"),
    "checks.lemma": ("lemma1",),
    "checks.report": ("Check", "Report"),
    "checks.simulation": ("simulate",),
    "verification": ("verify",),
    "display": ("latex",),
    "distribution": ("Distribution",),
    "errors": ("InputError", "LimitError", "PrecisionError", "SymsmError", "UnstableQueueError"),
    "expressions": ("identical", "simplify"),
    "fitting.fit": ("Fit", "fit"),
    "formula.core": ("Formula",),
    "limits": ("raised_limits",),
    "model": ("SplitMerge",),
    "numeric.evaluate": ("evaluate",),
    "publish.plots": ("plot",),
    "publish.table": ("Table", "table"),
    "queue": ("Queue",),
    "reasoning.proving": ("prove",),
}

hooks.provide("text", lambda: import_module("symsm.display").text)
hooks.provide("left side", lambda: import_module("symsm.display").left_side)
hooks.provide("notebook", lambda: import_module("symsm.display").notebook)
hooks.provide("evalf", lambda: import_module("symsm.numeric.evaluate").as_float)
hooks.provide("name", lambda: import_module("symsm.display").name)
hooks.provide("arithmetic", lambda: import_module("symsm.reasoning.arithmetic").combined)
hooks.provide("substitution", lambda: import_module("symsm.reasoning.arithmetic").substituted)
hooks.provide("solutions", lambda: import_module("symsm.reasoning.one_symbol").solutions)
hooks.provide("minimum", lambda: import_module("symsm.reasoning.one_symbol").minimum)
hooks.provide("exported", lambda: lambda name: getattr(import_module("symsm"), name))

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "symbols":
            return import_module("symsm.symbols")
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"symsm.{home}"), name))
        raise AttributeError(f"module 'symsm' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "symbols", "__version__"]
