import numpy as np
import pytest

from dsac_cli.errors import UserError


def prior(build, source, **settings):
    utility = {"name": "kl_prior", "prior": source, "floor": 1e-9, **settings}
    return build("env.n_agents=2 gamma=0.5", utility=utility).parts.utilities.of(0).log_prior.exp().numpy()


def test_demonstrations_are_discounted_and_one_demonstrator_serves_all(build, tmp_path):
    (tmp_path / "d.csv").write_text("episode,step,agent,x,y,action\n0,0,0,-0.95,-0.75,1\n0,1,0,0.95,0.95,4\n")
    np.testing.assert_allclose(prior(build, str(tmp_path / "d.csv"))[:, [1, 99]], [[2 / 3, 1 / 3]] * 2, rtol=1e-5)
    pairs = prior(build, str(tmp_path / "d.csv"), over="state_actions")
    np.testing.assert_allclose(pairs[0, [1 * 5 + 1, 99 * 5 + 4]], [2 / 3, 1 / 3], rtol=1e-5)


def test_a_region_is_uniform_over_its_cells(build):
    grid = prior(build, {"low": [0, -1], "high": [1, -0.8]})[0].reshape(10, 10)
    np.testing.assert_allclose(grid[5:, 0], 0.2, rtol=1e-5)


def test_an_occupancy_of_the_wrong_shape_gives_both_shapes(build, tmp_path):
    np.save(tmp_path / "o.npy", np.ones((7, 7)))
    with pytest.raises(UserError, match=r"\(7, 7\).*\(10, 10\)"):
        prior(build, str(tmp_path / "o.npy"))
