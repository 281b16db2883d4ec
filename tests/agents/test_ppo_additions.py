import json

import numpy as np
import pytest
from gymnasium.spaces import Box

pytest.importorskip("stable_baselines3")

import torch
from stable_baselines3.common.vec_env import VecNormalize

from petrogym import InputError, agents, load_scenario
from petrogym.agents.exploring import ExploringPolicy, MinStdCallback
from petrogym.agents.runs.checkpoints import new_model
from petrogym.agents.runs.envs import TrainingVecEnv
from petrogym.agents.runs.settings import resolve_settings
from petrogym.agents.shared_paths import GroupRolloutBuffer

SPACES = Box(-np.inf, np.inf, (2,)), Box(-1, 1, (1,))


def untrained(scenario, actions=None, **network):
    settings = resolve_settings("ppo", False, {"policy_kwargs": network, "n_steps": 4})
    env = VecNormalize(TrainingVecEnv(scenario, 256, actions, seed=0, branch=0))
    return new_model("ppo", env, settings, seed=0)


def share_kept(model):
    """Return the share of episodes in which the sampled actions never abandon the well."""
    native = model.env.unwrapped.native
    obs, _ = native.reset(seed=0)
    mode = next(i for i, name in enumerate(native.observation_names) if "mode" in name)
    for _ in range(native.scenario.months - 1):
        obs = native.step(model.predict(obs)[0])[0]
    return (obs[:, mode] < 1).mean()


@pytest.mark.parametrize(
    ("name", "actions", "log_std"),
    [
        ("waterflood-operations-stochastic", None, 0.0),
        ("gas-operations-stochastic", None, 0.5),
        ("gas-operations-stochastic", 3, 0.0),
    ],
)
def test_the_first_policy_keeps_most_wells_only_with_rare_abandonment(name, actions, log_std):
    assert share_kept(untrained(name, actions, rare_abandonment=False)) == 0
    # A quarter of an abandonment for each episode leaves exp(-1/4) of the wells.
    kept = share_kept(untrained(name, actions, log_std_init=log_std))
    assert kept == pytest.approx(np.exp(-0.25), abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changed"), [("gas-fields", 1), ("waterflood-fields", 1), ("gas-portfolio", 0)]
)
def test_rare_abandonment_changes_only_the_control_that_abandons(name, changed):
    assert untrained(name).policy.action_net.bias.count_nonzero() == changed


def test_a_batch_holds_whole_groups_and_every_sample_once():
    buffer = GroupRolloutBuffer(5, *SPACES, n_envs=7, group=3)
    buffer.observations[:] = np.indices((5, 7)).transpose(1, 2, 0)
    buffer.returns[:] = np.arange(35).reshape(5, 7)
    batches = list(buffer.get(6))
    month, column = torch.cat([each.observations for each in batches]).numpy().T
    returns = torch.cat([each.returns for each in batches]).numpy()
    np.testing.assert_equal(returns, 7 * month + column)
    assert sorted(returns) == list(range(35))
    assert (np.diff(returns[:30].reshape(-1, 3)) == 1).all()
    assert set(column[:30:3]) == {0, 3}


def test_the_critic_descends_the_errors_within_groups_plus_a_share_of_their_means():
    torch.manual_seed(0)
    policy = ExploringPolicy(
        *SPACES, lambda _: 0.0, overshoot_penalty=0, group=4, shared_weight=0.1
    )
    obs = torch.randn(12, 2)
    returns = torch.randn(12, 1)
    values = policy.evaluate_actions(obs, torch.zeros(12, 1))[0]
    (found,) = torch.autograd.grad((values - returns).square().mean(), policy.value_net.weight)
    errors = (policy.predict_values(obs) - returns).view(3, 4)
    loss = errors.var(1, correction=0).mean() + 0.1 * errors.mean(1).square().mean()
    torch.testing.assert_close(found, torch.autograd.grad(loss, policy.value_net.weight)[0])


def test_the_minimum_standard_deviation_falls_linearly_and_leaves_wider_ones_alone():
    model = untrained("gas-operations-stochastic", min_std=0.8)
    model.policy.log_std.data = torch.tensor([0.1, 0.5, 2.0]).log()
    model.num_timesteps = 750
    model._total_timesteps = 1000
    callback = MinStdCallback()
    callback.init_callback(model)
    callback.on_rollout_start()
    assert model.policy.log_std.exp().tolist() == pytest.approx([0.2, 0.5, 2.0])


@pytest.mark.slow
def test_the_same_call_resumes_a_run_that_began_with_the_earlier_settings(tmp_path):
    scenario = load_scenario("gas-one-tank").replace(months=6)
    tiny = {"environments": 4, "checkpoints": 2, "batch_size": 8, "n_steps": 2, "steps": 32}

    def interrupt(done, total):
        if done > 24:
            raise KeyboardInterrupt

    earlier = resolve_settings("ppo", False, tiny, earlier=True)
    with pytest.raises(KeyboardInterrupt):
        agents.train(scenario, out=tmp_path, settings=earlier, progress=interrupt)
    record = json.loads((tmp_path / "run.json").read_text())
    network = record["settings"]["model"]["policy_kwargs"]
    del network["rare_abandonment"], network["shared_weight"], network["min_std"]
    (tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="other settings"):
        agents.train(scenario, out=tmp_path, settings=tiny | {"gae_lambda": 0.5})
    run = agents.train(scenario, out=tmp_path, settings=tiny)
    assert [point["steps"] for point in run.record["history"]] == [16, 32]
    assert run.record["settings"] == record["settings"]
    assert run.model.policy.shared_weight == 1
