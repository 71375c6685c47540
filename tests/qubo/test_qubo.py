import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from qdp.qubo import quadratize
from qdp.qubo.encoding import Encoding, decode, least_squares_qubo, variables
from qdp.qubo.polynomial import Polynomial, bit
from qdp.qubo.products import SharedProducts

NAMES = ["x1", "x2", "x3", "x4", "x5"]
x1, x2, x3, x4, x5 = map(bit, NAMES)
STATES = [dict(zip(NAMES, bits, strict=True)) for bits in itertools.product((0, 1), repeat=5)]
terms = st.tuples(st.sets(st.sampled_from(NAMES), max_size=5), st.integers(-9, 9))
polynomials = st.lists(terms, min_size=1, max_size=4).map(Polynomial.sum)


def with_shared_products(polynomial):
    qubo = SharedProducts(list(polynomial.terms), NAMES[:2], NAMES[2:]).qubo(
        np.array(list(polynomial.terms.values()))
    )
    return Polynomial.sum(
        [((), qubo.offset), *(((v,), h) for v, h in qubo.linear.items()), *qubo.quadratic.items()]
    )


def spectrum(polynomial):
    """The energy of each state of NAMES, minimised over every other variable by brute force."""
    names = NAMES + [name for name in polynomial.variables if name not in NAMES]
    index = np.arange(1 << len(names))
    energies = np.zeros(len(index))
    for term, value in polynomial.terms.items():
        mask = sum(1 << len(names) - 1 - names.index(name) for name in term)
        energies += value * (index & mask == mask)
    return energies.reshape(32, -1).min(axis=1)


def minima(polynomial):
    energies = spectrum(polynomial)
    return energies.min(), [
        state for state, energy in zip(STATES, energies, strict=True) if energy == energies.min()
    ]


@given(polynomials, polynomials)
def test_arithmetic_agrees_with_numbers(p, q):
    assert [(2 - p * q + 3 * q)(s) for s in STATES] == [2 - p(s) * q(s) + 3 * q(s) for s in STATES]


@pytest.mark.parametrize(
    "method",
    [
        quadratize.substitution,
        lambda p: quadratize.positive_term_reduction(quadratize.negative_term_reduction(p)),
        with_shared_products,
    ],
    ids=["substitution", "NTR and PTR", "shared products"],
)
@given(polynomial=polynomials)
def test_auxiliaries_keep_every_energy(method, polynomial):
    reduced = method(polynomial)
    assert reduced.degree <= 2
    assert spectrum(reduced) == pytest.approx(spectrum(polynomial))


@given(st.lists(terms, min_size=3, max_size=10).map(Polynomial.sum))
def test_every_true_deduction_keeps_the_minima(polynomial):
    lowest = minima(polynomial)
    true = [
        pair
        for pair in itertools.combinations(NAMES, 2)
        if not any(s[pair[0]] * s[pair[1]] for s in lowest[1])
    ]
    assume(true)
    for pair in true:
        reduced = quadratize.deduction_reduction(polynomial, pair)
        assert minima(reduced) == lowest
        assert not any(set(pair) < term for term in reduced.terms)


@given(st.lists(terms, max_size=8).map(Polynomial.sum), st.sampled_from([-4, 3]))
def test_every_excludable_configuration_keeps_the_minima(others, cubic):
    polynomial, term = others + cubic * x1 * x2 * x3, frozenset(NAMES[:3])
    assume(term in polynomial.terms)
    lowest = minima(polynomial)
    for bits in itertools.product((0, 1), repeat=3):
        configuration = dict(zip(NAMES, bits, strict=False))
        if (sum(bits) % 2 == 1) != (polynomial.terms[term] < 0):
            with pytest.raises(ValueError, match="parity"):
                quadratize.excluding_penalty(polynomial, configuration)
        elif not any(configuration.items() <= state.items() for state in lowest[1]):
            reduced = polynomial + quadratize.excluding_penalty(polynomial, configuration)
            assert minima(reduced) == lowest
            assert term not in reduced.terms


def test_the_papers_substitution_example():
    reduced = quadratize.substitution(
        2 * x1 * x2 * x3 + 4 * x2 * x3 * x4 - 5 * x2 * x3 * x5, strength=7
    )
    (a,) = (bit(name) for name in reduced.variables if name not in NAMES)
    assert reduced == 2 * x1 * a + 4 * a * x4 - 5 * a * x5 + 7 * (
        x2 * x3 - 2 * (x2 + x3) * a + 3 * a
    )


def test_the_papers_deduction_example():
    equations = [x1 + x2 + x3 - 1, x1 * x4 + x2 * x5 - x3, x1 + 2 * x2 - x3 - 2 * x4]
    reduced = original = sum(equation * equation for equation in equations)
    pairs = [{"x1", "x2"}, {"x2", "x3"}, {"x1", "x3"}]
    for pair in pairs:
        reduced = quadratize.deduction_reduction(reduced, pair)
    assert reduced.degree == 2
    assert (
        minima(reduced) == minima(original) == (0, [dict(zip(NAMES, (0, 1, 0, 1, 0), strict=True))])
    )
    assert quadratize.deduction_reduction(2 * x1 * x2 * x4 * x5, pairs[0]) == 2 * x1 * x2
    naive = Polynomial.sum(
        (t, v) for t, v in original.terms.items() if not any(pair <= t for pair in pairs)
    )
    assert minima(naive)[0] == -3


def test_the_papers_elc_example():
    quadratic = x1 * x2 + x2 * x3 + x3 * x4
    cubic = quadratic - 4 * x1 * x2 * x3
    reduced = cubic + quadratize.excluding_penalty(cubic, {"x1": 1, "x2": 0, "x3": 0})
    assert reduced == quadratic + 4 * x1 - 4 * x1 * x2 - 4 * x1 * x3


def test_the_papers_ntr_and_ptr_formulas():
    a, b, c = bit("aux0"), bit("aux1"), bit("aux2")
    assert quadratize.negative_term_reduction(-x1 * x2 * x3) == a * (2 - x1 - x2 - x3)
    expected = (
        a * (3 + x1 - x2 - x3 - x4 - x5)
        + b * (2 + x2 - x3 - x4 - x5)
        + c * (1 + x3 - x4 - x5)
        + x4 * x5
    )
    assert quadratize.positive_term_reduction(x1 * x2 * x3 * x4 * x5) == expected


def test_the_papers_encoding_example():
    encoding = Encoding("x", 3, 0, 7)
    assert encoding.encode(5) == {"x_0": 1, "x_1": 0, "x_2": 1}
    assert encoding.polynomial()(encoding.encode(5)) == 5


def test_a_least_squares_qubo_equals_the_loss_in_every_state():
    encodings = [Encoding("a", 3, 0, -36), Encoding("b", 2, 1, 4)]
    hessian, target = np.array([[2, 0.5], [0.5, 1]]), np.array([-3.0, 1])
    states = np.array(list(itertools.product((0, 1), repeat=5)), dtype=np.int8)
    theta = decode(encodings, states)
    assert sorted(set(theta[:, 0].round(9))) == pytest.approx(np.linspace(-36, 0, 8))
    energies = least_squares_qubo(hessian, target, encodings).energies(
        (states, variables(encodings))
    )
    assert energies == pytest.approx([t @ hessian @ t - 2 * target @ t for t in theta])


@pytest.mark.parametrize("seed", range(5))
def test_excluding_every_term_of_a_switch_keeps_the_minima_and_lowers_no_state(seed):
    rng, names = np.random.default_rng(seed), "abcd"
    terms = [term for size in range(1, 5) for term in itertools.combinations(names, size)]
    polynomial = (
        bit("s") * (Polynomial.sum((term, rng.normal()) for term in terms) + 20)
        + bit("a")
        - bit("b", "c")
    )
    reduced = quadratize.exclude_all(polynomial, ["s"])
    assert reduced.degree == 2
    for values in itertools.product((0, 1), repeat=5):
        state = dict(zip("s" + names, values, strict=True))
        assert reduced(state) >= polynomial(state) - 1e-9
        assert state["s"] or reduced(state) == pytest.approx(polynomial(state))
