from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from examples import R, baseline, skewed
from hypothesis import given
from hypothesis import strategies as st

import symsm
from symsm import InputError, LimitError, SplitMerge


def rate(value):
    return SplitMerge([1], [value], [[1]]).rates[0]


@pytest.mark.parametrize(
    "value",
    [
        0.1,
        "0.1",
        "1/10",
        "1e-1",
        " 10^-1 ",
        Fraction(1, 10),
        Decimal("0.1"),
        np.float64(0.1),
        np.float32(0.1),
        sympy.Float(0.1),
    ],
)
def test_a_float_means_the_decimal_typed(value):
    assert rate(value) == R(1, 10)


@pytest.mark.parametrize("name", ["lambda", "S", "E", "I", "N", "λ₁", "gamma"])
def test_a_name_is_a_positive_symbol(name):
    assert rate(name) == sympy.Symbol(name, positive=True)


def test_text_is_never_executed(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        rate(f"open({str(tmp_path / 'made')!r}, 'w')")
    assert not list(tmp_path.iterdir())


@given(st.text("0123456789ab.e+-*/^() ", max_size=12))
def test_any_text_is_a_positive_value_or_a_symsm_error(text):
    try:
        assert not rate(text).is_nonpositive
    except symsm.SymsmError as error:
        assert "rate 1" in str(error)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shapes": (0, 2)}, "shape 1 must be positive, but is 0"),
        ({"shapes": (2, -1)}, "shape 2 must be positive, but is -1"),
        ({"shapes": (True, 2)}, "bool"),
        ({"shapes": 2}, "list or tuple"),
        ({"shapes": ()}, "empty"),
        ({"shapes": (1, 1, 1)}, "loadings are needed"),
        ({"rates": (0, 1)}, "rate 1 must be positive"),
        ({"rates": (1, "-a")}, "rate 2 must be positive"),
        ({"rates": (float("nan"), 1)}, "finite"),
        ({"rates": ("nan", 1)}, "finite"),
        ({"rates": ("1/0", 1)}, "finite"),
        ({"rates": (1j, 1)}, "real"),
        ({"rates": ("sqrt(-1)", 1)}, "real"),
        ({"rates": (1, 2, 3)}, "2 shapes but 3 rates"),
        ({"loadings": [[1, -0.5], [1, 1]]}, "server 1 on factor 2 must not be negative, but is -0.5"),
        ({"loadings": [[1, 1], [1]]}, "row 2 .* 1 entries"),
        ({"loadings": [["a", 1], [sympy.Symbol("a"), 1]]}, "two different symbols"),
        ({"wait_for": 3}, "only 2 servers"),
        ({"wait_for": 0}, "wait_for"),
        ({"near": {"z": 1}}, "unknown name z: the symbols are a, b, c, d"),
        ({"near": {"a": -1}}, "a must not be negative"),
        ({"rate": (1, 1)}, "unknown keyword rate"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        SplitMerge(**{"shapes": (2, 2), **arguments})


def test_keywords_find_their_symbols():
    with pytest.raises(InputError, match="unknown name e: the symbols are a, b, c, d, lambda1, lambda2"):
        SplitMerge((2, 2)).subs(e=1)
    with pytest.raises(InputError, match="no value for b"):
        symsm.evaluate("a + b", a=1)
    with pytest.raises(InputError, match=r"\(1 - a\) must not be negative"):
        SplitMerge((1, 1), loadings=[["a", "1-a"], ["1-a", "a"]]).subs(a=2)


@pytest.mark.parametrize("arrival_rate", [1, "16/19"])
def test_an_unstable_queue_says_how_far(arrival_rate):
    with pytest.raises(symsm.UnstableQueueError, match=r"ρ = (19/16|1 ).* largest stable rate .*16/19"):
        baseline().queue(arrival_rate)


@pytest.mark.parametrize(
    "text", ["9**9**9", "1e999999999", "(a+b)**5000", "((a+b)**9)**9", "1+" * 2000 + "1", "1e" + "9" * 30]
)
def test_huge_text_is_refused(text):
    with pytest.raises(LimitError):
        rate(text)


@pytest.mark.parametrize(
    "request_",
    [
        lambda: SplitMerge((10**9, 2)),
        lambda: SplitMerge((41, 2)).completion_time.mean(),
        lambda: skewed(201, 2).completion_time.cdf(),
        lambda: skewed(150, 150).queue(0.001).waiting_time.sf(),
        lambda: baseline().completion_time.moment(10**6),
        lambda: symsm.evaluate(1, digits=10**9),
        lambda: symsm.simulate(baseline().queue(0.1), 10**12),
        lambda: symsm.identical("(a + b + c + d + 1)**1000", 1),
        lambda: SplitMerge((1000, 1000), ("1." + "3" * 900, 2), [[3, 1], [1, 2]]).completion_time.mean(),
    ],
)
def test_past_a_limit_is_refused(request_):
    with pytest.raises(LimitError, match="limit"):
        request_()
