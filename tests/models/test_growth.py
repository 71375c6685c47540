import numpy as np
import pytest

from qdp import Economy, InputError, Parameters, Table
from qdp.models.growth import answers, scoring
from qdp.models.growth.basis import Basis
from qdp.models.growth.paper_form import losses
from qdp.models.growth.reference import closed_form, projection, true_policy
from qdp.support.settings import build

AFV = Economy()
DENSE = Economy(
    alpha=0.4, beta=0.9, productivity=[0.9, 1.2], transition=[[0.7, 0.3], [0.4, 0.6]], nodes=50
)


def test_reference_answers_of_the_papers_calibration():
    assert AFV.steady_state == pytest.approx(0.178198287, abs=1e-9)
    assert closed_form(AFV) == pytest.approx((0.316666667, -18.273111412, 1.463414634), abs=1e-9)
    assert projection(AFV) == pytest.approx((0.314354269, -18.284639602, 1.447828884), abs=1e-9)


def residuals(economy, x1, x2, x3):
    """The Bellman residual at every node, written straight from the equation."""
    y = economy.output(economy.capital(economy.nodes))
    later = np.array([x2 + x3 * np.log(z * (x1 * y) ** economy.alpha) for z in economy.z])
    return (
        np.log((1 - x1) * y)
        + economy.beta * np.einsum("ij,jik->ik", economy.matrix, later)
        - x2
        - x3 * np.log(y)
    )


@pytest.mark.parametrize("point", [(0.3, -10, 1.2), (0.6, 3, -0.5)])
def test_the_loss_from_moments_is_the_mean_squared_residual(point):
    loss = losses(DENSE, DENSE.nodes)
    assert loss.g_v(*point) == pytest.approx(np.mean(residuals(DENSE, *point) ** 2))
    hessian, target = loss.normal_equations(point[0])
    theta = np.array(point[1:])
    assert theta @ hessian @ theta - 2 * target @ theta == pytest.approx(
        loss.g_v(*point) - loss.g_v(point[0], 0, 0)
    )


def test_the_projection_is_a_fixed_point_of_least_squares():
    x1, x2, x3 = projection(DENSE)
    level = residuals(DENSE, x1, 0, 0).ravel()
    columns = [residuals(DENSE, x1, *unit).ravel() - level for unit in np.eye(2)]
    assert np.linalg.lstsq(np.transpose(columns), -level)[0] == pytest.approx([x2, x3])


def test_without_shocks_the_two_references_agree():
    economy = Economy(productivity=[1.0], beta=0.99)
    assert projection(economy) == pytest.approx(closed_form(economy))


def test_a_table_is_read_within_each_state():
    capital = AFV.capital(50)
    y = AFV.output(capital)
    table = Table(capital, 0.3 * y, -18 + 1.4 * np.log(y) + 30 * np.log(AFV.z)[:, None])
    assert answers.as_parameters(table, AFV) == pytest.approx((0.3, -18, 1.4))


def test_policy_max_finds_one_bad_node_and_the_gaps_between_nodes():
    capital = AFV.capital()
    choice = closed_form(AFV).x1 * AFV.output(capital)
    choice[3, 1234] *= 1.02
    assert AFV.score(Table(capital, choice))["policy_max"] == pytest.approx(2)
    ends = AFV.capital(2)
    assert AFV.score(Table(ends, closed_form(AFV).x1 * AFV.output(ends)))["policy_max"] > 3


def test_a_savings_rule_scores_the_same_as_parameters_and_as_a_table():
    capital = np.linspace(0.1, 3, 20_000) * DENSE.steady_state
    for answer in (Parameters(0.3, 0, 0), Table(capital, 0.3 * DENSE.output(capital))):
        assert scoring.euler_errors(answer, DENSE) == pytest.approx(100 * (1 - 0.3 / (0.4 * 0.9)))
        assert DENSE.score(answer) == pytest.approx(
            {"headline": 100 / 6, "policy_max": 100 / 6, "consumption_max": 6 / 0.64}
        )
    assert scoring.euler_errors(Parameters(1.5, 0, 0), DENSE) is None


def test_reference_policy_under_crra():
    economy = Economy(crra=2, delta=0.1)
    assert economy.steady_state == pytest.approx(3.2273905, abs=1e-7)
    choice = answers.policy(
        true_policy(economy), economy, economy.steady_state * np.array([0.6, 1, 1.4])
    )
    assert choice[2] / economy.steady_state == pytest.approx(
        [0.637398, 1.000097, 1.357877], abs=1e-6
    )
    assert scoring.euler_errors(true_policy(economy), economy).max() < 1e-5


def test_a_basis_of_degree_one_holds_the_exact_solution_without_shocks():
    economy = Economy(productivity=[1.0])
    basis = Basis(economy, 1, 20)
    theta = basis.first_guess()
    for _ in range(8):
        theta = np.linalg.solve(*basis.normal_equations(basis.improve(theta)))
    assert answers.as_parameters(basis.answer(None, theta), economy) == pytest.approx(
        closed_form(economy)
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"beta": 1}, "model.beta"),
        ({"alpha": float("nan")}, "model.alpha"),
        ({"nodes": 1}, "model.nodes"),
        ({"delta": -0.1}, "model.delta"),
        ({"crra": True}, "should be a number"),
        ({"productivity": [1, -1]}, "model.productivity"),
        ({"productivity": [0.9, 1.1]}, "model.transition should be 2 x 2"),
        (
            {"productivity": [0.9, 1.1], "transition": [[0.5, 0.5], [0.5, 0.51]]},
            "row 2 sums to 1.01",
        ),
        ({"productivity": [0.01], "capital_range": [0.5, 1.5]}, "nothing to consume"),
        ({"rho": 0.9}, "both needed"),
        ({"rho": 0.9, "sigma": 0.1, "productivity": [1]}, "cannot be given with"),
        ({"productivity": "1 2", "transition": "0.9 0.2; 0.1 0.8"}, "transposed"),
        ({"transition": "absent.csv"}, "no file"),
        ({"transition": "0,9 0,1; 0,1 0,9"}, "ambiguous"),
        ({"beta": 0.99999}, "unbounded"),
        ({"expectation": "mean"}, "'mean-of-log' or 'log-of-mean'"),
    ],
)
def test_impossible_calibrations_name_the_field(values, message):
    with pytest.raises(InputError, match=message):
        build(Economy, values, prefix="model.")


def test_never_changing_capital_is_ranked_by_its_consumption_error():
    economy = Economy(alpha=0.35, beta=0.984, delta=0.01, crra=2)
    capital = economy.capital(401)
    errors = economy.score(Table(capital, np.tile(capital, (5, 1))))
    best = economy.resources(capital) - answers.policy(true_policy(economy), economy, capital)
    assert errors["policy_max"] < 2
    assert errors["consumption_max"] == pytest.approx(
        100 * np.abs((economy.resources(capital) - capital) / best - 1).max()
    )
    assert errors["headline"] == errors["consumption_max"] > 10
