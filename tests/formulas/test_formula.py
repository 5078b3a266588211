"""A Formula is short, equals what the race gives, and is refused where it does not hold."""

import io
import itertools
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy
from examples import R, baseline, family, models, operations, skewed, three_servers
from hypothesis import assume, given
from hypothesis import strategies as st

import symsm
from symsm import InputError, SplitMerge, evaluate, identical, latex, limits, progress
from symsm.algebra import canonical
from symsm.algebra.definitions import unfolded
from symsm.api.results import Subject
from symsm.formulas import origins
from symsm.formulas.named_quantities import NamedQuantities
from symsm.formulas.quantities import Moment
from symsm.laws.part import Context
from symsm.laws.stage_race.part import StageRace
from symsm.models.arrivals import AtRate
from symsm.proofread.claims import Manuscript
from symsm.proofread.verdict import in_certified_form
from symsm.symbols import a, b, c, d, lambda1, lambda2, nu, s, t

POINT = {"a": 0.95, "b": 0.2, "c": 0.4, "d": 0.9, "lambda1": 2.2, "lambda2": 1.8}
SHAPE_PAIRS = st.tuples(st.integers(1, 7), st.integers(1, 3))
MEMBERS = [("mean",), ("moment", 2), ("cdf",)]


def raced(model):
    """E[M], E[M²] and G_M(t) from the race alone."""
    cones = StageRace(model.law.subsystem, Context(model.law.field, model.law.notation))
    mixture = cones.phases
    return [*(mixture.numbers.expression(mixture.moment(n)) for n in (1, 2)), cones.expression("cdf", t)]


@pytest.mark.slow
@pytest.mark.parametrize("first", [1, 2, 3, 4, 6, 7, 20, 40])
def test_short_at_every_shape(first):
    for second in (1, 2, 3, 5, 6, 7, 40):
        mean, square, cdf = (SplitMerge((first, second)).completion_time.formula(*member) for member in MEMBERS)
        assert operations(mean) <= (25 if (first, second) == (2, 2) else 50)
        assert operations(square) <= 100 and operations(cdf) <= 150 and len(latex(cdf)) <= 1600


def test_numbers_more_servers_and_the_queue_are_short_too():
    cdf = skewed(30, 20).completion_time.formula("cdf")
    assert len(latex(cdf)) <= 1600 and cdf.where[sympy.Symbol("r")] == R(506, 155)
    assert baseline().completion_time.formula("sf").rhs == baseline().completion_time.sf()
    assert operations(three_servers(3, 3).completion_time.formula("mean")) <= 110
    assert operations(SplitMerge((1, 1, 1), loadings=[[2, 1, 3], [1, 2, 1]]).completion_time.formula("mean")) <= 15
    assert {x.name for x in SplitMerge((2, 2)).queue().waiting_time.formula("mean").rhs.free_symbols} == {
        "nu",
        "rho",
        "E[M^2]",
    }


def test_the_transform_at_exponential_factors_is_two_products():
    p, r = sympy.symbols("p r")
    expected = (p / (1 + s * d / lambda2) + (1 - p) / (1 + s * a / lambda1)) / (1 + s / r)
    assert sympy.cancel(SplitMerge((1, 1)).completion_time.formula("laplace").rhs - expected) == 0


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=2, max_size=4), st.data())
def test_every_form_of_the_transform_is_the_races(rows, data):
    shapes, rank, order = (data.draw(x) for x in (SHAPE_PAIRS, st.integers(1, len(rows)), st.integers(0, 2)))
    law = SplitMerge(shapes, (2, 3), rows, wait_for=rank).law
    assume(not law.is_zero)
    quantities = NamedQuantities(law.notation.letters)
    for form in law.tree.closed_forms(quantities, order, s):
        assert unfolded(form, quantities.where).subs(s, R(3, 7)) == law.expression(Moment(order, R(3, 7)))


def test_the_queue_and_the_correlation_are_written_as_a_person_would():
    model = SplitMerge((4, 4))
    assert str(model.queue().waiting_time.formula("laplace")).startswith(
        "E[exp(-s*W)] = s*(1 - rho)/(s - nu*(1 - L_M))"
    )
    assert str(model.queue().jobs.formula("pmf", 1)).startswith("P(N = 1) = (1 - A_0)*(1 - rho)/A_0")
    assert "4" not in str(model.formula("correlation"))
    assert identical(model.formula("correlation").rhs ** 2, model.correlation() ** 2)
    general = SplitMerge(("alpha1", "alpha2")).formula("correlation")
    assert r"\sqrt{\mathrm{Var}[X] \, \mathrm{Var}[Y]}" in latex(general, layout="twocolumn")
    point = {"alpha1": 2, "alpha2": 2, "lambda1": 2, "lambda2": 2, "a": 0.75, "b": 0.25, "c": 0.25, "d": 0.75}
    assert str(evaluate(general, 5, **point)) == "0.60000"


def test_a_reduced_fraction_is_printed_where_it_is_shorter():
    mean = family().independent().completion_time.formula("mean")
    assert not mean.where and sympy.expand(mean.rhs - (11 - 3 * a + 2 * a**2 + 2 * a**3 - a**4) / 8) == 0
    assert evaluate(mean, a=0.5) == 1.2734375


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("model", [SplitMerge((3, 2)), SplitMerge((9, 9)), three_servers(2, 2), skewed(30, 20)])
def test_a_letter_has_one_meaning_in_a_model(model):
    M, queue, meanings = model.completion_time, model.queue(), {}
    formulas = [M.formula(*member) for member in (*MEMBERS, ["var"], ["pdf"], ["laplace"], ["moment", 3])]
    formulas += [queue.sojourn_time.formula("mean"), queue.formula("independence_gap"), queue.jobs.formula("pmf", 1)]
    for formula in (*formulas, *model.formula("deciding_probabilities")):
        for key, body in formula.where.items():
            assert meanings.setdefault(key.name, body) == body, key


@pytest.mark.slow
@given(models(servers=3, factors=2), st.booleans(), st.sampled_from(["article", "twocolumn", "slide"]))
def test_the_printed_latex_reads_back_as_the_races_result(model, has_symbols, layout):
    if has_symbols and len(model.shapes) <= 2:
        model = SplitMerge(model.shapes, None, model.loadings, wait_for=model.wait_for)
    assume(not model.law.is_zero)
    for member, expected in zip(MEMBERS, raced(model), strict=True):
        text = latex(model.completion_time.formula(*member), layout=layout)
        claim = next(Manuscript(io.StringIO(text)).claims(Subject(model, AtRate(nu)), model.law.symbols, None))
        assert claim.value is not None, (claim.doubt, text)
        assert identical(in_certified_form(claim.value), expected)


@pytest.mark.slow
@pytest.mark.parametrize("model", [SplitMerge((8, 7)), SplitMerge((7, 7), None, [[1, 0], ["c", 1]])])
def test_long_expressions_are_the_races_in_sympys_own_form(model):
    M = model.completion_time
    for own, expected in zip((M.mean(), M.moment(2), M.cdf()), raced(model), strict=True):
        assert identical(own, expected) and pickle.loads(pickle.dumps(own)) == own


def test_the_long_distribution_of_three_servers():
    model, point = (
        three_servers(7, 6),
        {"a": 1, "b": 0.1, "c": 0.1, "d": 1, "e": 0.7, "f": 0.7, "lambda1": 2, "lambda2": 3},
    )
    exactly = {model.law.symbols[name]: R(str(value)) for name, value in point.items()}
    assert identical(model.completion_time.cdf().xreplace(exactly), model.subs(**point).completion_time.cdf())


FACTORS = st.sampled_from(
    [a, b, a - b, a * b / (c + d), 2 * c + 1, R(-2, 3), sympy.sqrt(2), sympy.exp(-a), 1 / (a - b)]
)


@given(
    st.lists(st.tuples(st.integers(-2, 3), st.lists(st.tuples(FACTORS, st.integers(-2, 3)), max_size=3)), max_size=4)
)
def test_quick_sums_and_products_have_sympys_value(terms):
    own = canonical.total(canonical.monomial(k, *powers) for k, powers in terms)
    expected = sympy.Add(*(sympy.Mul(k, *(x**n for x, n in powers)) for k, powers in terms))
    assert sympy.expand(own - expected) == 0 or sympy.simplify(own - expected) == 0
    assert pickle.loads(pickle.dumps(own)) == own


def test_members():
    M = SplitMerge((2, 2)).completion_time
    formula = M.formula("mean")
    assert formula.lhs == r"\mathbb{E}[M]" and formula.expr == M.mean() and formula.conditions == (a > c, d > b)
    assert identical(formula, M.mean()) and str(evaluate(formula, **POINT)) == str(evaluate(M.mean(), **POINT))
    assert identical(formula.diff("a"), M.mean().diff(a)) and formula.diff(a).conditions == formula.conditions
    assert identical(
        SplitMerge((3, 7)).completion_time.formula("cdf").diff("t"), SplitMerge((3, 7)).completion_time.pdf()
    )
    assert pickle.loads(pickle.dumps(formula)) == formula and formula._repr_latex_().startswith("$$")
    with pytest.raises(AttributeError):
        formula.rhs = 1
    with pytest.raises(TypeError):
        formula.where[a] = 1
    with pytest.raises(InputError, match="choose from cdf"):
        M.formula("median")


def test_no_condition_follows_from_another():
    assert set(map(str, family().completion_time.formula("cdf").conditions)) == {"2*a > 1", "a < 1"}
    assert SplitMerge((2, 2)).formula("correlation").conditions == ()


LEVELS = st.sampled_from([R(1, 3), R(5, 7), R(6, 5), R(19, 11), R(13, 5), R(10, 3)])


@pytest.mark.slow
@given(st.tuples(LEVELS, LEVELS, LEVELS), st.tuples(LEVELS, LEVELS, LEVELS), st.integers(1, 4))
def test_a_formula_is_right_wherever_it_is_accepted(near, elsewhere, rank):
    loadings = [[2, R(1, 2)], [R(1, 4), R(3, 2)], ["x", "y"], ["z", 1]]
    model = SplitMerge((2, 1), (1, 2), loadings, wait_for=rank, near=dict(zip("xyz", near, strict=True)))
    try:
        mean = model.completion_time.formula("mean")
    except InputError:
        assume(False)
    for mask in itertools.product((0, 1), repeat=3):
        point = {name: pair[i] for name, i, *pair in zip("xyz", mask, near, elsewhere, strict=True)}
        try:
            value = evaluate(mean, **{name: point[name] for name in mean.symbols})
        except InputError:
            assert any(mask)
        else:
            assert str(value) == str(evaluate(model.subs(**point).completion_time.mean()))


def test_an_expression_that_two_results_share_states_nothing():
    build = lambda **options: SplitMerge((2, 3), (1, 1), [["a", "b"], [1, 1]], **options)  # noqa: E731
    mean = build(near={"a": 2, "b": 2}).completion_time.mean()
    assert build(near={"a": 0.5, "b": 0.5}, wait_for=1).completion_time.mean() == mean
    with pytest.warns(UserWarning, match=r"\.formula"):
        assert "provided" not in latex(mean)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert (evaluate(mean, a=2, b=2), evaluate(mean, a=0.5, b=0.5)) == (10, 2.5)


def test_a_guard_that_is_no_longer_kept_warns():
    mean = SplitMerge((2, 2), (2, 2), [["g", "1-g"], ["1-g", "g"]]).independent().completion_time.mean()
    for rate in range(1, 301):
        SplitMerge([2], [rate], [[1]]).completion_time.cdf()
    for use in (lambda: evaluate(mean, g=0.25), lambda: latex(mean)):
        with pytest.warns(UserWarning, match=r"older.*\.formula"):
            use()


def test_sympys_printers_show_the_expression():
    formula = SplitMerge((2, 2)).completion_time.formula("mean")
    for printer in (sympy.latex, sympy.pretty, sympy.mathml, sympy.mathematica_code, sympy.octave_code):
        assert printer(formula) == printer(formula.expr)


@pytest.mark.parametrize("name", ["pi", "gamma", "Gamma", "beta", "B", "I", "e", "exp"])
def test_a_rate_may_have_the_name_of_a_constant_or_a_function(name):
    for model in (SplitMerge([0.5], [name], [[sympy.pi]]), SplitMerge((0.5, 1.5), (name, 1), [[1, 0], [0, 1]])):
        for member in (["cdf"], ["sf"], ["mean"]):
            formula = model.completion_time.formula(*member)
            claim = next(
                Manuscript(io.StringIO(latex(formula))).claims(Subject(model, AtRate(nu)), model.law.symbols, None)
            )
            assert identical(str(formula), formula) and identical(in_certified_form(claim.value), formula)


def test_a_derivative_in_a_shape_is_refused_in_words():
    M = SplitMerge(("k", 1.3), (2, 3), [[1, 0.2], [0.3, 1]]).completion_time
    with pytest.raises(InputError, match="derivative in a shape"):
        evaluate(M.formula("mean").diff("k"), k=2)


def test_derivatives_of_an_integral_in_t():
    M = skewed(2.5, 1.3).completion_time
    assert str(evaluate(M.formula("cdf").diff("t"), t=1)) == str(evaluate(M.pdf(1)))
    assert str(evaluate(M.formula("cdf").diff("t").diff("t"), t=1)) == str(evaluate(M.formula("pdf").diff("t"), t=1))


def test_guards_survive_pickling_derivatives_and_transforms():
    M = SplitMerge((1, 1), (1, 1), [[1, 0], [0, 1], ["x", "x"]], near={"x": 2}).completion_time
    mean = M.formula("mean")
    assert evaluate(mean, x=2) == 4
    for formula in (mean, pickle.loads(pickle.dumps(mean)), mean.diff("x")):
        with pytest.raises(InputError, match="x > 1"):
            evaluate(formula, x=0.25)
    for law, inside, outside in ((baseline().completion_time, -2, -3), (baseline().queue(0.45).waiting_time, -0.5, -1)):
        assert evaluate(law.formula("laplace", "z"), z=0.5) < 1
        z = sympy.Symbol("z", real=True)
        assert evaluate(law.formula("laplace", z), z=inside) > 1
        with pytest.raises(InputError):
            evaluate(law.formula("laplace", z), z=outside)
    with pytest.raises(InputError):
        evaluate(baseline().completion_time.formula("laplace"), s=-3)


def test_lemma_1_is_guarded():
    mean = symsm.lemma1(family())[0]
    assert evaluate(mean, a=0.75) == 1.1875
    with pytest.raises(InputError, match="holds where"):
        evaluate(mean, a=0.25)


@pytest.mark.slow
def test_an_interrupted_derivation_loses_no_condition():
    expected, calls = three_servers(2, 1).completion_time.conditions, []
    with progress.listening(calls.append):
        _ = three_servers(2, 1).completion_time.conditions
    assert calls
    for stop in range(0, 6000, 400):
        model, lines = three_servers(2, 1), itertools.count()

        def interrupt(frame, *_, stop=stop, lines=lines):
            if "symsm" in frame.f_code.co_filename and next(lines) == stop:
                raise KeyboardInterrupt

        previous = sys.gettrace()
        sys.settrace(interrupt)
        try:
            _ = model.completion_time.conditions
        except KeyboardInterrupt:
            pass
        finally:
            sys.settrace(previous)
        assert model.completion_time.conditions == expected


@pytest.mark.slow
def test_threads_that_share_a_model_agree():
    def work(model):
        M = model.completion_time
        return M.cdf(), M.conditions, M.formula("moment", 2), model.conditions

    interval, shared = sys.getswitchinterval(), three_servers(2, 2)
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(work, [shared] * 4))
    finally:
        sys.setswitchinterval(interval)
    assert results == [work(three_servers(2, 2))] * 4


@pytest.mark.slow
def test_sympy_is_left_as_it_was():
    script = """import sympy, symsm
r = sympy.Symbol("r", positive=True)
if {}:
    M = symsm.SplitMerge((3, 3), (r, 1), [[1, 0], [0, 1]]).completion_time
    M.mean(), M.cdf(), M.std(), symsm.latex(M)
print(sympy.sqrt((1 - 1 / (r + 1) + 1 / r) ** 2))"""
    before, after = (subprocess.check_output([sys.executable, "-c", script.format(flag)]) for flag in (False, True))
    assert before == after


def test_the_memory_of_plain_expressions_is_bounded(monkeypatch):
    for name, size in {"ORIGINS": 4, "RESULTS_OF_AN_ORIGIN": 3, "FORGOTTEN_ORIGINS": 5}.items():
        monkeypatch.setattr(limits, name, size)
    means = [SplitMerge([1], [f"r + {n}"], [["a"]]).completion_time.mean() for n in range(1, 20)]
    assert (len(origins._recent), len(origins._dropped)) == (4, 5)
    with pytest.warns(UserWarning, match="this one is older"):
        evaluate(means[-5], a=1, r=1)
    shared = [SplitMerge([1, n], ["r + 1", 1], [["a", 0]]).completion_time.mean() for n in range(1, 9)]
    assert len(origins._recent[shared[0]].formulas) == 3
    with pytest.warns(UserWarning, match="several results"):
        evaluate(shared[0], a=1, r=1)
