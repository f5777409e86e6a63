"""A set that would constrain nothing is an error that names the cause."""

import pytest

import grise
from example_sets import AB, AC, example
from grise import constraints as c

BASIS, DATA = example("monomial")


def suprise(constraints, **options):
    return grise.learn(DATA, radius=4, min_strength=0.1, constraints=constraints, **options)


@pytest.mark.parametrize(
    ("idle", "message"),
    [
        (c.hierarchy(0.1), "of order 3 or more"),
        (c.box(0, 0.1, orders=3), r"of the orders \[3\]"),
        (c.box(0, 0.1, [AB], orders=1), r"\[\('v0', 'v1'\)\] of the orders \[1\]"),
        (c.nonnegative(scopes=[]), r"the scopes \[\]"),
        (c.nonnegative().on(orders=1), "of order 2 or more"),
        (c.nonnegative() & c.l2_ball(1, orders=3), r"of the orders \[3\]"),
        (c.nonnegative() | c.l2_ball(1, orders=3), r"of the orders \[3\]"),
        (c.whole_model(c.l2_ball(1, orders=3)), r"of the orders \[3\]"),
        (c.per_node(lambda theta: c.l2_ball(1, orders=3)), r"of the orders \[3\]"),
    ],
)
def test_a_set_that_matches_no_scope_is_refused_in_every_mode(idle, message):
    ways = [
        lambda: suprise(idle),
        lambda: grise.learn(DATA, constraints=idle),
        lambda: grise.reference.solve(DATA, BASIS.family, "v0", 4, idle),
        lambda: grise.fast.solve_joint(DATA, BASIS.family, 4, idle),
    ]
    for way in ways:
        with pytest.raises(grise.InputError, match=f"matches no scope.*{message}"):
            way()


def test_a_set_may_match_nothing_at_some_nodes():
    def at_v0_alone(theta):
        return c.nonnegative([scope for scope in theta.scopes if scope == AB])

    for rules in (c.per_node(at_v0_alone), c.signs({AB: 1})):
        assert suprise(rules).rounds[0].theta[AB] == pytest.approx(0, abs=1e-6)


def test_a_function_that_gives_no_rule_anywhere_warns():
    with pytest.warns(UserWarning, match="no rule at any node"):
        suprise(lambda theta: [theta[s] >= 0 for s in theta.scopes if len(s) == 3])


@pytest.mark.parametrize(
    ("union", "message"),
    [
        (c.fixed({AB: 0}) | c.fixed({AC: 0}), "second side .* at node 'v1'"),
        (c.nonnegative([AB]) | c.box(-0.1, 0.1), "first side .* at node 'v2'"),
        (c.box(0, 0.1) | (lambda t: [t[AB] >= 0] * (t.node == "v0")), "second side .* node 'v1'"),
    ],
)
def test_a_union_with_a_side_that_has_no_rule_at_a_node_is_refused(union, message):
    with pytest.raises(grise.InputError, match=f"{message}.*whole_model"):
        suprise(union)


def test_the_advice_for_such_a_union_works():
    union = c.fixed({AB: 0}) | c.fixed({AC: 0})
    for fit in (suprise(c.whole_model(union)), suprise(union, joint=True)):
        assert sorted(abs(fit.theta[scope]) > 1e-6 for scope in (AB, AC)) == [False, True]


def test_pythons_or_and_and_do_not_join_sets():
    first, second = c.nonnegative(), c.l2_ball(1)
    for join in (lambda: first or second, lambda: first and second):
        with pytest.raises(grise.InputError, match=r"a \| b for their union"):
            join()
