import numpy as np
import pytest
from builders import two_tier
from pettingzoo.test import api_test, seed_test
from pytest import approx

import stackchain as sc


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("scenario", ["two-tier", "rival-shops"])
def test_pettingzoos_own_tests(scenario):
    api_test(sc.environment(scenario, 4), num_cycles=10)
    seed_test(lambda: sc.environment(scenario, 3), num_cycles=3)


def test_an_agent_sees_its_leaders_move_and_earns_its_profit():
    """The usual ranges are 20 to 84 for the maker's price, and 0 to 64 for the margin."""
    env = sc.environment(two_tier({"strategy": "optimal"}), 2)
    env.reset(seed=0)
    assert (env.agents, env.action_names) == (["shop"], {"shop": ["shop's margin in town"]})
    rewards = []
    for _ in env.agent_iter():
        seen, reward, _, is_over, _ = env.last()
        assert seen[0] == approx(40 / 64)
        rewards.append(reward)
        env.step(None if is_over else np.array([10 * len(rewards) / 64]))
    assert rewards == approx([0, 300, 400])
    assert env.simulation.results().status == "unverified"


def test_rivals_of_one_stage_do_not_see_each_others_new_moves():
    env = sc.environment("rival-shops", 1, strategies={"maker": "fixed:price=30"})
    env.reset()
    before = env.observe("west")
    env.step(np.array([0.9]))
    assert env.agent_selection == "west" and np.array_equal(env.observe("west"), before)
    with pytest.raises(sc.StackchainError, match="action of west"):
        env.step(np.array([np.nan]))
