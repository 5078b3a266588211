"""What goes into a manuscript: the author's names for results, captions, honest shading, and none of symsm's notes."""

import pytest
from matplotlib.figure import Figure

import symsm
from symsm import InputError, SplitMerge

FAMILY = SplitMerge((2, 2), (2, 2), [["a", "1-a"], ["1-a", "a"]])
THREE = SplitMerge([1, 1], [1, 1], [[1, "a"], [1, 0], [0, 1]])
NUMERIC = "--shapes 2 2 --rates 2 2 --loadings 0.75,0.25 0.25,0.75"


def drawn(subject, **keywords):
    return symsm.plot(subject, ax=Figure().subplots(), **keywords)


def test_a_result_goes_by_its_name_wherever_it_is_printed(cli):
    line = "derive --shapes 2 2 --arrival-rate nu --format latex --show wait sojourn --names"
    status, out, _ = cli(line, "wait=W_q", "mean=S^*", "utilization=u")
    assert status == 0 and "W_q &=" in out and ("{S^*} + W_q" in out or "W_q + {S^*}" in out) and "u < 1" in out
    assert not any(usual in out for usual in (r"\mathbb{E}[W]", r"\mathbb{E}[M]", r"\rho"))
    assert "F(t) &=" in cli(f"derive {NUMERIC} --format latex --show cdf --names cdf=F")[1]
    for names, words in [("wait=a", "both be printed"), ("wait=x sojourn=x", "both be printed"), ("wait=$x$", "LaTeX")]:
        status, _, err = cli(f"{line} {names}")
        assert status == 2 and words in err


@pytest.mark.slow
def test_an_appendix_checks_a_result_under_its_given_name(cli):
    line = f"derive {NUMERIC} --arrival-rate 0.45 --format document --show mean wait"
    (_, usual, _), (status, named, _) = cli(line), cli(line, "--names", "wait=W_q")
    assert status == 0 and "W_q &=" in named
    assert usual.partition(r"\end{proof}")[2] == named.partition(r"\end{proof}")[2] != ""


def test_names_of_results_head_columns_and_axes():
    vary, names = {"nu": [0.25, 0.45], "a": [0.75]}, {"wait": "W_q", "gap_percent": r"\Delta"}
    text = symsm.table(FAMILY, ["wait", "wait_independent"], vary=vary, names=names).render("latex")
    assert r"$W_q$ & $\mathbb{E}[W_{\mathrm{ind}}]$" in text
    ax = drawn(FAMILY, vary=vary, x="wait", names=names)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$W_q$", r"independence gap (%) $\Delta$")
    assert drawn(FAMILY.subs(a=0.75), kind="wait", names=names).get_ylabel() == "mean wait $W_q$"
    with pytest.raises(InputError, match="same result"):
        symsm.table(FAMILY, ["corr"], vary=vary, names={"corr": "r", "correlation": "c"})


@pytest.mark.parametrize("format", ["latex", pytest.param("document", marks=pytest.mark.slow)])
def test_notes_go_to_standard_error(cli, format):
    status, out, err = cli(f"derive {NUMERIC} --arrival-rate 0.8 --format {format}")
    assert status == 0 and "Only the independence benchmark is unstable" in err and "unstable" not in out


def test_a_number_that_is_not_certified_keeps_a_comment(cli):
    line = "derive --shapes 1 --rates 1 --loadings 1 --delay 1 --arrival-rate 0.2 --format latex --show sojourn_p99"
    _, out, err = cli(line, "--sojourn", 9, "--probability", 0.9)
    typeset = " ".join(line for line in out.splitlines() if not line.startswith("%"))
    assert "not certified" in err and "not certified" in out and "certified" not in typeset
    assert "at most 9 with probability 0.9" in typeset


def shaded(subject, **keywords):
    spans = drawn(subject, **keywords).patches
    ends = (span.get_patch_transform().transform(span.get_path().vertices)[:, 0] for span in spans)
    return {span.get_label(): pytest.approx((x.min(), x.max())) for span, x in zip(spans, ends, strict=True)}


def test_shading_says_whose_queue_is_unstable():
    # The two servers are alike: E[M] is 1, and 3/2 for the maximum or 1/2 for the minimum of independent copies.
    last, first = (SplitMerge([1], [1], [[1], [1]], wait_for=k) for k in (2, 1))
    rates, both = {"nu": [0.4, 0.8, 1.2]}, ["wait", "wait_independent"]
    assert shaded(last, vary=rates, y="wait") == {"unstable": (1, 1.2)}
    for y in both, "gap_percent":
        assert shaded(last, vary=rates, y=y) == {"benchmark unstable": (0.6, 1), "unstable": (1, 1.2)}
    assert shaded(first, vary=rates, y=both) == {"dependent model unstable": (1, 1.2)}


def test_a_caption_with_mathematics(cli):
    table = symsm.table(FAMILY, ["mean"], vary={"a": [0.75]})
    assert r"\caption{At $a_1$, 5\%}\label{x}" in table.render("latex", caption_latex=r"At $a_1$, 5\%", label="x")
    assert r"\caption{$a$}" in cli(f"table {NUMERIC} --format latex --caption-latex $a$")[1]
    for wrong in ("$a", "}{", "5%", "a\\", "a\n\nb", 3):
        with pytest.raises(InputError, match="caption"):
            table.render("latex", caption_latex=wrong)
    for format, more in ("csv", {}), ("latex", {"caption": "a"}):
        with pytest.raises(InputError, match="caption"):
            table.render(format, caption_latex="a", **more)


def test_corr_says_of_which_two_servers():
    table = symsm.table(THREE, ["corr"], vary={"a": [1]})
    assert r"\mathrm{Corr}(X_{1}, X_{2})" in table.render("latex") and table.rows[0]["corr"] == "0.707107"
    assert table.notes == ("corr is that of servers 1 and 2.",)
    assert drawn(THREE, vary={"a": [1, 2]}, y="corr").get_ylabel() == r"correlation $\mathrm{Corr}(X_{1}, X_{2})$"
