"""Exact formulas for split-merge queues with dependent subtasks.

>>> import symsm
>>> model = symsm.SplitMerge(shapes=(2, 2), rates=(2, 2), loadings=[[0.75, 0.25], [0.25, 0.75]])
>>> model.queue(arrival_rate=0.45).waiting_time.mean()
513/596
"""

from symsm import symbols
from symsm.algebra.identities import identical, simplify
from symsm.checks.lemma import lemma1
from symsm.checks.report import Check, Report
from symsm.checks.simulation import simulate
from symsm.checks.verify import verify
from symsm.display import latex
from symsm.distribution import Distribution
from symsm.errors import InputError, LimitError, PrecisionError, SymsmError, UnstableQueueError
from symsm.model import SplitMerge
from symsm.numeric.evaluate import evaluate
from symsm.queue import Queue

__version__ = "0.1.0"
