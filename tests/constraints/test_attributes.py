"""The attributes of a user's cvxpy variables, and holding answers against untranslated rules."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grise
from example_sets import AB, AC, AD, example
from grise import constraints as c
from grise.constraints.conic import translation, variables
from grise.constraints.local import LocalSet
from grise.utils.errors import withheld
from helpers import both_backends

BASIS, DATA = example("monomial")
DESIGN, SHARES = BASIS.design("v0"), DATA.weights / DATA.weights.sum()
CELLS = [(0, 0), (0, 1), (1, 0), (1, 1)]
STEP = 0.4


def at_v0(backend, rules, **options):
    return backend.solve(DATA, BASIS.family, "v0", 5, rules, **options)


def couplings(vector):
    return cp.reshape(vector[1:], (2, 2), order="C")


def marked(which):
    return CELLS if which is True else list(which or [])


def written_out(z, attributes):
    """What the attributes of a real 2 x 2 variable mean, except for whole numbers."""
    low, high = attributes.get("bounds", (-1, 1))
    meanings = {
        "symmetric": [z[0, 1] == z[1, 0]],
        "diag": [z[0, 1] == 0, z[1, 0] == 0],
        "PSD": [z[0, 1] == z[1, 0], z >> 0],
        "NSD": [z[0, 1] == z[1, 0], z << 0],
        "nonneg": [z >= 0],
        "nonpos": [z <= 0],
        "bounds": [z >= low, z <= high],
    }
    rules = [rule for name in attributes for rule in meanings.get(name, [])]
    if "sparsity" in attributes:
        kept = set(zip(*attributes["sparsity"], strict=True))
        rules += [z[cell] == 0 for cell in CELLS if cell not in kept]
    return rules


def by_enumeration(attributes, signs):
    """The least value over every choice of the whole entries, each a plain cvxpy program."""
    boolean, integer = (marked(attributes.get(kind)) for kind in ("boolean", "integer"))
    cells = sorted({*boolean, *integer})
    theta, z, whole = cp.Variable(5), cp.Variable((2, 2)), cp.Parameter((2, 2))
    rules = [couplings(theta) == STEP * cp.multiply(signs, z), cp.abs(z) <= 1]
    rules += written_out(z, attributes) + [z[cell] == whole[cell] for cell in cells]
    program = cp.Problem(cp.Minimize(SHARES @ cp.exp(-DESIGN @ theta)), rules)
    values = []
    for choice in itertools.product(*((0, 1) if x in boolean else (-1, 0, 1) for x in cells)):
        entries = dict(zip(cells, choice, strict=True))
        whole.value = np.reshape([entries.get(cell, 0) for cell in CELLS], (2, 2))
        values.append(program.solve(cp.CLARABEL))
    return min(values)


@st.composite
def attribute_sets(draw):
    some_cells = st.lists(st.sampled_from(CELLS), min_size=1, max_size=3, unique=True)
    shape = draw(st.sampled_from(["", "symmetric", "diag", "sparsity", "PSD", "NSD"]))
    sign = draw(st.sampled_from(["", "", "nonneg", "nonpos"]))
    attributes = {name: True for name in (shape, sign) if name}
    if shape == "sparsity":
        attributes[shape] = tuple(map(list, zip(*draw(some_cells), strict=True)))
    if draw(st.booleans()):
        attributes["bounds"] = draw(st.sampled_from([(-0.5, 1), (-1, 0.5), (0, np.inf)]))
    for kind in draw(st.sampled_from([[], ["boolean"], ["integer"], ["boolean", "integer"]])):
        attributes[kind] = draw(st.just(True) | some_cells)
    return attributes


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # in the enumeration
@pytest.mark.filterwarnings("ignore:Reading from a sparse CVXPY")  # in cvxpy's own compiler
@pytest.mark.parametrize("examples", [15, pytest.param(200, marks=pytest.mark.thorough)])
def test_both_backends_agree_with_enumeration_whatever_the_attributes(examples):
    @settings(max_examples=examples)
    @given(attribute_sets(), st.lists(st.sampled_from([-1, 1]), min_size=4, max_size=4))
    def check(attributes, signs):
        signs = np.reshape(signs, (2, 2))

        def rules(theta):
            z = cp.Variable((2, 2), **attributes)
            return [couplings(theta.vector) == STEP * cp.multiply(signs, z), cp.abs(z) <= 1]

        least = by_enumeration(attributes, signs)
        for backend in (grise.reference, grise.fast):
            assert at_v0(backend, rules).value == pytest.approx(least, abs=1e-5)

    check()


def one_neighbour(theta):
    z = cp.Variable((4, 4), boolean=True, symmetric=True)
    return [cp.upper_tri(cp.abs(theta.matrix)) <= 2 * cp.upper_tri(z), cp.sum(z, axis=1) <= 1]


STAR = grise.Model.from_terms({("a", "d"): 0.7, ("b", "d"): 0.6, ("c", "d"): 0.5}).sample(3000, 0)


def degree_in_the_star(backend):
    fit = backend.solve_joint(
        STAR, grise.monomials(STAR.variables), 3, c.whole_model(one_neighbour)
    )
    return (np.abs(fit.theta.matrix) > 1e-4).sum(axis=1).max()


@both_backends
def test_a_symmetric_boolean_matrix_bounds_the_degree(backend):
    assert degree_in_the_star(backend) == 1


@both_backends
def test_a_translation_that_loses_an_attribute_returns_no_answer(backend, monkeypatch):
    monkeypatch.setattr(variables, "_free_entries", lambda v: np.arange(v.size).reshape(v.shape))
    with pytest.raises(grise.SolverError, match="the attribute symmetric"):
        degree_in_the_star(backend)


def with_a_slack(theta):
    slack = cp.Variable(nonneg=True)
    return [theta[AC] + 1e-6 * slack == 0.1]


LOST = {
    "linear": lambda t: [1e-9 * t[AC] <= 1e-10],
    "a slack": with_a_slack,
    "exponential cone": lambda t: [cp.ExpCone(t[AC], cp.Constant(1), cp.Constant(1.1))],
    "power cone": lambda t: [cp.PowCone3D(cp.Constant(0.1), cp.Constant(0.2), t[AC], 0.3)],
    "power cones": lambda t: [cp.PowConeND(cp.Constant([0.1, 0.2, 0.3]), t[AC], [0.2, 0.3, 0.5])],
    "second-order cone": lambda t: [cp.SOC(cp.Constant(0.2), t.vector)],
    "a big M": lambda t: [t[AC] <= 0.1 + 1e4 * cp.Variable(integer=True, bounds=(0, 0))],
    "a union": c.box(0, 0.1, [AC]) | c.box(0.2, 0.25, [AC]),
}


@pytest.mark.parametrize("name", LOST)
def test_a_translation_that_changes_a_rule_gives_no_answer_and_no_certificate(name, monkeypatch):
    assert at_v0(grise.fast, LOST[name]).theta[AC] < 0.26
    equilibrated = translation.equilibrated

    def halving_theta(form):
        form.A.data[form.A.indices < 5] /= 2
        return equilibrated(form)

    monkeypatch.setattr(translation, "_RECENT", {})
    monkeypatch.setattr(translation, "equilibrated", halving_theta)
    for backend in (grise.reference, grise.fast):
        with pytest.raises(grise.SolverError, match="outside the constraint set"):
            at_v0(backend, LOST[name])
    monkeypatch.setattr(LocalSet, "hold", lambda *_: None)
    wrong = at_v0(grise.fast, LOST[name])
    with withheld():  # a variable that is held at zero leaves no interior: the bound may be blunt
        assert wrong.certificate().violation > 0.01


def test_selection_holds_its_final_fit_against_the_rules(monkeypatch):
    equilibrated = translation.equilibrated

    def doubling_the_bounds(form):
        form.b[:] *= 2
        return equilibrated(form)

    monkeypatch.setattr(translation, "_RECENT", {})
    monkeypatch.setattr(translation, "equilibrated", doubling_the_bounds)
    with pytest.raises(grise.SolverError, match="outside the constraint set"):
        grise.learn(STAR, constraints=lambda theta: [theta.vector <= 0.2])


def test_holding_an_answer_leaves_the_users_variable_as_it_was():
    slack = cp.Variable(value=7.0)
    at_v0(grise.fast, lambda t: [t[AC] <= slack, slack <= 0.1])
    assert slack.value == 7


LOGIC = {
    "not": (lambda a, b: ~a, lambda a, b: not a),
    "and": (lambda a, b: a & ~b, lambda a, b: a and not b),
    "or": (lambda a, b: a | b, lambda a, b: a or b),
    "xor": (lambda a, b: a ^ b, lambda a, b: a != b),
    "implies": (cp.logic.implies, lambda a, b: b or not a),
    "three": (lambda a, b: cp.logic.Xor(a, b, a & b), lambda a, b: a ^ b ^ (a & b)),
}


@pytest.mark.parametrize("name", LOGIC)
def test_logic_on_booleans_has_its_truth_table(name):
    formula, truth = LOGIC[name]
    for first, second in itertools.product((0, 1), repeat=2):

        def rules(theta, first=first, second=second):
            a, b = cp.Variable(boolean=True), cp.Variable(boolean=True)
            return [a == first, b == second, theta[AD] == 0.1 * formula(a, b)]

        expected = 0.1 * truth(first, second)
        assert at_v0(grise.fast, rules).theta[AD] == pytest.approx(expected, abs=1e-9)


def test_a_list_of_coordinates_marks_those_entries():
    def rules(theta):
        return [theta.vector[1:4] == 0.25 * cp.Variable(3, integer=[(1,), (2,)])]

    free, *whole = at_v0(grise.fast, rules).theta.vector[1:4] / 0.25
    assert whole == pytest.approx(np.round(whole), abs=1e-9)
    assert abs(free - round(free)) > 0.01


def test_complex_variables_are_held_too():
    def rules(theta):
        h = cp.Variable((2, 2), hermitian=True)
        ties = [theta[AB] == cp.real(h[0, 1]), theta[AC] == cp.imag(h[0, 1])]
        return [*ties, h >> 0, cp.real(cp.trace(h)) <= 0.4]

    theta = at_v0(grise.fast, rules).theta
    assert np.hypot(theta[AB], theta[AC]) == pytest.approx(0.2, abs=1e-5)


def of_the_future():
    variable = cp.Variable(2)
    variable.attributes["sorted"] = True
    return variable


@both_backends
@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (of_the_future, "the attribute 'sorted', which grise does not know"),
        (lambda: cp.real(cp.Variable(2, complex=True, integer=True)), "both integer and complex"),
        (lambda: cp.Variable(2, boolean=[0, 1]), "boolean entries .* list of coordinates"),
        (lambda: cp.Variable(2, integer=[(5,)]), "integer entries .* list of coordinates"),
        (lambda: ~cp.Variable(2, boolean=[(0,)]), "all boolean"),
    ],
)
def test_what_cannot_be_kept_is_refused_by_name(backend, variable, message):
    with pytest.raises(grise.InputError, match=message):
        at_v0(backend, lambda theta: [theta.vector[1:3] == variable()])


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_rule_on_integers_alone_may_be_at_any_scale(scale):
    def rules(theta):
        z = cp.Variable(3, boolean=True)
        total = scale * (10.1 * z[0] + 20.2 * z[1] + 99 * z[2])
        return [total <= scale * 30.3, total >= scale * 30.3, theta.vector[1:4] == 0.1 * z]

    assert at_v0(grise.fast, rules).theta.vector[1:4] == pytest.approx([0.1, 0.1, 0], abs=1e-9)


def test_a_translation_that_lightens_a_penalty_gives_no_answer(monkeypatch):
    equilibrated = translation.equilibrated

    def halving_theta(form):
        form.A.data[form.A.indices < 5] /= 2
        return equilibrated(form)

    monkeypatch.setattr(translation, "equilibrated", halving_theta)
    with pytest.raises(grise.SolverError, match="the penalty at node 'v0' was changed"):
        at_v0(grise.fast, None, penalty=lambda theta: 0.1 * cp.norm2(theta.vector))


def within_a_circle(theta):
    z = cp.Variable(complex=True)
    return [theta[AB] == cp.real(z), theta[AC] == cp.imag(z), cp.abs(z) <= 0.5]


def whole_and_semidefinite(theta):
    z = cp.Variable((2, 2), PSD=True, integer=True)
    return [theta[AB] == 0.3 * z[0, 1], theta[AC] == 0.3 * z[0, 0], z <= 2, z >= -2]


def with_a_signed_slack(theta):
    slack = cp.Variable(nonneg=True)
    return [theta[AC] + slack == 0.4, cp.norm2(theta.vector) <= 0.6 + slack / 2]


@both_backends
@pytest.mark.parametrize("side", [within_a_circle, whole_and_semidefinite, with_a_signed_slack])
def test_a_variable_keeps_its_attributes_in_a_union(backend, side):
    small = c.box(-0.05, 0.05)
    alone, either = (at_v0(backend, rules) for rules in (side, small | side))
    assert alone.value < at_v0(backend, small).value
    assert either.value == pytest.approx(alone.value, abs=2e-6)
    assert grise.verify(either.certificate(), DATA, small | side)
