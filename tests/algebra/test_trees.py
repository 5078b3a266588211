"""Operations on expression trees agree with SymPy's."""

import sympy
from examples import R, models
from hypothesis import assume, given
from hypothesis import strategies as st

from symsm import SplitMerge
from symsm.algebra.trees import slope


@given(models(servers=3, factors=3), st.sampled_from([("moment", 2), ("laplace", 2)]))
def test_a_slope_is_sympys_derivative(numeric, member):
    assume(sum(numeric.shapes) <= 6)
    model = SplitMerge(numeric.shapes, ["r", *numeric.rates[1:]], numeric.loadings, wait_for=numeric.wait_for)
    value, r = getattr(model.completion_time, member[0])(*member[1:]), sympy.Symbol("r", positive=True)
    assert (slope(value, r) - value.diff(r)).xreplace({r: R(1009, 997)}) == 0
