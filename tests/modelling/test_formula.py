import random

import pytest

from fishmort import InputError
from fishmort.modelling.rates.formula import parse_formula


def terms(text):
    formula = parse_formula(text, "effects.M")
    names = [":".join(map(str, term)) for term in formula.terms]
    return names + [f"(1 | {':'.join(grouping)})" for grouping in formula.random]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", []),
        ("~ 1", []),
        ("(1|year) + Temperature", ["temperature", "(1 | year)"]),
        ("(1|Lake:year) + (1|lake) + (1|year:lake)", ["(1 | lake)", "(1 | lake:year)"]),
        ("a * b + b:a + a", ["a", "b", "a:b"]),
        ("a*b*c", ["a", "b", "c", "a:b", "a:c", "b:c", "a:b:c"]),
        ("log(x) + I(log(x)^2) + x**-0.5", ["log(x)", "log(x)^2", "x^-0.5"]),
        ("`Flow (l/s)` + water.level + log", ["flow_l_s", "water_level", "log"]),
    ],
)
def test_what_a_formula_means(text, expected):
    assert terms(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b", "has 'b' where \\+ should come"),
        ("a +", "ends where the name of a column"),
        ("a - 1", "has '-'"),
        ("0 + a", "has '0'"),
        ("M ~ a", "has '~'"),
        ("exp(a)", "no function 'exp'"),
        ("(a | year)", "only term that may be in brackets"),
        ("(1 | region/lake)", "write \\(1 \\| a\\) \\+"),
        ("(a + b)^2", "only term that may be in brackets"),
        ("a * a", "Write a power"),
        ("a^b", "where a number should come"),
        ("a^99", "power cannot be 99"),
        ("factor(a)^2", "no powers"),
        ("a*b*c*d*e", "more than 4"),
        ("print('a')", "no function 'print'"),
    ],
)
def test_faults_name_the_key(text, message):
    with pytest.raises(InputError, match=f"effects.M = .*{message}"):
        terms(text)


def test_any_text_parses_or_is_refused():
    words = ["a", "b", "1", "year", "log", "I", "factor", "2", *"()+*:^|~`-. "]
    rng, parsed = random.Random(0), 0
    for _ in range(3000):
        try:
            names = terms("".join(rng.choices(words, k=rng.randint(1, 7))))
        except InputError:
            continue
        parsed += 1
        assert len(set(names)) == len(names)
    assert parsed > 100
