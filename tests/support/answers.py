"""The rules that every answer must keep."""

import re

FORBIDDEN = re.compile(
    r"\b(rho|lambda|theta|CRPS|Brier|AUC|AIC|BIC|Bayes\w*|placebo|origins?|queen|rook|Moran\w*|"
    r"Geary\w*|logit|probit|log-odds|likelihood|posterior|frailt\w+|coefficients?|SD|"
    r"standard deviations?|state [01]|p ?[<=]|nan|inf|None)\b|\de[-+]?\d|[=<>{}]",
)


def sentences(text):
    return len(re.findall(r"[.!?](?:\s|$)", text))


def check_answer(result):
    """At most two sentences and 45 words, with no symbol, score or setting."""
    answer = result.answer
    assert result.gist and answer.startswith(result.gist), answer
    assert answer.endswith(".") and sentences(answer) <= 2, answer
    assert len(answer.split()) <= 45, answer
    # Where the question is which network, the answer may name one.
    named = result.algorithm in ("choosenetwork", "recoverycheck")
    assert not FORBIDDEN.search(re.sub("queen|rook", "", answer) if named else answer), answer
    for line in result.provisos:
        assert len(line) <= 90, line
