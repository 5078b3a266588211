"""Read the structure of a model into a tree of parts. The thresholds between routes are all here.

Each rule gives a part, or None if it does not fit; the first that fits is taken. Floats cannot bear the signed sums of
some parts, so those rules ask whether the field is exact.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy

from symsm import limits
from symsm.algebra.fields import ExactField, Field, Rationals
from symsm.algebra.symbolic import Formulas
from symsm.inputs.values import Shape
from symsm.laws.common_factors import Sum
from symsm.laws.delay import Delay
from symsm.laws.gamma import Gamma, NoTime
from symsm.laws.independent_groups.part import LongOrder, Order
from symsm.laws.k_of_n import Crowd
from symsm.laws.one_shared_factor import part
from symsm.laws.part import Context, Part
from symsm.laws.stage_race.part import Cones
from symsm.laws.stage_race.private_factors import Shared
from symsm.laws.subsystem import Block, Factor
from symsm.laws.two_factors.envelope import Line, Outline, outline_of
from symsm.laws.two_factors.part import Envelope
from symsm.laws.two_servers.part import Duel
from symsm.laws.two_servers.stage_grid import DuelOnGrid

# Past this many stages, partial fractions are quicker than the grid, whose fractions grow with every step.
STAGES_ON_GRID = 24
# In floats the grid has no such growth, but a cell for each pair of stages.
FLOAT_STAGES_ON_GRID = 200
# With more terms than this in the exact distribution of independent groups, numbers come from quadrature.
MANY_TERMS = 5000
# Up to two private parts cost the race little, and it keeps every weight positive.
PRIVATE_PARTS_TO_RACE = 2
# From this many shared factors on, the race's cones outnumber the vertices by far.
FACTORS_FOR_VERTICES = 5
# Sweeps race at most this many factors, for this many steps. Beyond, each set is derived exactly.
FLOAT_FACTORS, FLOAT_STEPS = 24, 60_000
# Up to this degree, finding the roots of the queue's transform is quicker than its series.
FEW_ROOTS = 80

Rule = Callable[[Block, Context], Part | None]


def choose(block: Block, context: Context) -> Part:
    return _first(RULES, block, context)


def _first(rules: list[Rule], block: Block, context: Context) -> Part:
    return next(filter(None, (rule(block, context) for rule in rules)))


def _is_exact(context: Context) -> bool:
    return isinstance(context.numbers, ExactField)


def _delayed(block: Block, context: Context) -> Part | None:
    if block.delay == 0:
        return None
    return Delay(block, context, choose(replace(block, delay=sympy.S.Zero), _without_a_part(context)))


def _without_a_part(context: Context) -> Context:
    return replace(context, cast=replace(context.cast, is_partial=True))


def _counted_in_symbols(block: Block, context: Context) -> Part | None:
    if block.crowd is None:
        return None
    return _common_factors(block, context) or Crowd(block, context, choose(block.groups[0], context.tagged("1_")))


def _no_time(block: Block, context: Context) -> Part | None:
    return NoTime(block, context) if block.takes_no_time else None


def _one_factor_on_all(block: Block, context: Context) -> Part | None:
    return Gamma(block, context) if len(block.factors) == len(block.common) == 1 else None


def _outline(block: Block, numbers: Field) -> Outline:
    def line(server: int) -> Line:
        scales = [numbers.quotient(numbers.number(f.loading(server)), numbers.number(f.rate)) for f in block.factors]
        return scales[0], scales[1] if len(scales) > 1 else numbers.zero

    return outline_of(numbers, {server: line(server) for server in block.servers}, block.place)


def _two_factors(block: Block, context: Context) -> Part | None:
    has_positive_terms = len(block.factors) == len(block.servers) == block.place == 2
    if len(block.factors) > 2 or not (_is_exact(context) or has_positive_terms):
        return None
    if len(block.factors) == 2:
        if max(_numeric_shapes(block), default=0) > limits.SHAPE_IN_A_RACE and block.common:
            return None  # As a sum, its work does not grow with the common factor's shape.
        _refuse_large_shapes(block, context)
    numbers = context.numbers.fork()
    outline = _outline(block, numbers)
    if isinstance(numbers, ExactField) and not outline.corners:
        # One server always holds the place. If its stages are all alike, its time is gamma.
        (tied,) = outline.servers
        (line,) = outline.lines
        used = [factor for factor in block.factors if tied[0] in factor.loadings]
        if len(used) == 1 or numbers.vanishes(numbers.difference(*line)):
            loadings = dict.fromkeys(tied, used[0].loading(tied[0]))
            merged = Factor(_whole_if_so(sum(factor.shape for factor in used)), used[0].rate, loadings)
            return Gamma(Block((merged,), tied, block.place), context, [numbers])
    return Envelope(block, context, outline, numbers, Cones)


def _whole_if_so(shape: sympy.Expr | int) -> sympy.Expr | int:
    return int(shape) if isinstance(shape, sympy.Integer) else shape


def _common_factors(block: Block, context: Context) -> Part | None:
    if not (common := block.common):
        return None
    rest = block.without_common()
    if rest.takes_no_time:
        # The servers with nothing else to do tie. Two factors make a part by themselves, which saves an integral.
        alone = [factor._replace(loadings={i: factor.loading(i) for i in rest.idle}) for factor in common]
        if rest.factors:
            return choose(Block(tuple(alone), rest.idle, len(rest.idle)), context)
        kept = 2 if _is_exact(context) and len(common) > 2 else 1
        common, rest = common[:-kept], Block(tuple(alone[-kept:]), rest.idle, len(rest.idle))
    addends = [Gamma(Block((factor,), block.servers, block.place), context) for factor in common]
    return Sum(block, context, addends, choose(rest, _without_a_part(context)))


def _numeric_shapes(block: Block) -> list[Shape]:
    return [shape for shape in block.shapes if isinstance(shape, int) or shape.is_number]


def _refuse_large_shapes(block: Block, context: Context) -> None:
    """For the parts whose work grows with a shape."""
    advice = "only one server's single factor, or a factor common to all servers, may be larger"
    largest = max(_numeric_shapes(block), default=0)
    limits.check_shape(largest, limits.SHAPE_IN_A_RACE, "where servers are compared", advice)


def _two_servers(block: Block, context: Context) -> Part | None:
    if len(block.servers) != 2:
        return None
    # Formulas are never run on the grid: each cell would repeat the two before it.
    most = STAGES_ON_GRID if isinstance(context.numbers, Rationals) else FLOAT_STAGES_ON_GRID
    suits_the_grid = block.counts is not None and block.stages <= most and not isinstance(context.numbers, Formulas)
    fallback = partial(_first, [_independent, _one_shared_factor, _cones])
    return (DuelOnGrid if suits_the_grid else Duel)(block, context, fallback)


def _has_many_terms(block: Block) -> bool:
    """About as many as the products of the groups' rates, times the degree of their polynomials."""
    if block.counts is None or len(block.groups) <= 2 or any(len(group.factors) > 2 for group in block.groups):
        return False
    kinds = Counter((group.signature, len(group.factors)) for group in block.groups)
    rates = math.prod(math.comb(copies + factors, copies) for (_, factors), copies in kinds.items())
    return rates * (1 + sum(count - 1 for count in block.counts) // 2) > MANY_TERMS


def _independent(block: Block, context: Context) -> Part | None:
    if not _is_exact(context) or len(block.groups) == 1:
        return None
    return (LongOrder if _has_many_terms(block) else Order)(block, context, Cones, choose)


def _one_shared_factor(block: Block, context: Context) -> Part | None:
    is_open = block.counts is None and part.suits(block)
    return part.Conditioned(block, context, Cones) if is_open else None


def _private_parts(block: Block, context: Context) -> Part | None:
    owners = {server for factor in block.factors if len(factor.loadings) == 1 for server in factor.loadings}
    return Shared(block, context) if _is_exact(context) and len(owners) > PRIVATE_PARTS_TO_RACE else None


def _cones(block: Block, context: Context) -> Part:
    return Cones(block, context, tries_vertices=len(block.factors) >= FACTORS_FOR_VERTICES and len(block.servers) > 2)


RULES: list[Rule] = [
    _delayed,
    _counted_in_symbols,
    _no_time,
    _one_factor_on_all,
    _two_factors,
    _common_factors,
    _refuse_large_shapes,
    _two_servers,
    _independent,
    _one_shared_factor,
    _private_parts,
    _cones,
]
