import json
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from petrogym import InputError, load_scenario
from petrogym.baselines import baseline, evaluate
from petrogym.scripts.cli import main

pytest.importorskip("stable_baselines3")

from stable_baselines3.common.vec_env import DummyVecEnv
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from petrogym.agents import NativeVecEnv, Run, ShapedRewards, train
from petrogym.agents.runs.envs import TrainingVecEnv

SAMPLE = Path(__file__).parents[1] / "samples" / "run-format-1"
# Prices swing widely and the well can empty the tank, so waiting for the high price pays.
SMALL = load_scenario("gas-one-tank").replace(
    {"well.inflow": [0, 1.44e6, 3.888e6, 8.64e6]},
    months=12,
    prices={"levels": [0.05, 0.4], "transition": [[0.6, 0.4], [0.6, 0.4]], "initial": 0},
)
QUICK = {"environments": 32, "checkpoints": 4, "batch_size": 128}
OWN = {
    "ppo": {"n_steps": 12, "n_epochs": 4, "learning_rate": 5e-3},
    "sac": {"learning_starts": 500, "buffer_size": 20_000, "learning_rate": 5e-3},
    "dqn": {"learning_starts": 500, "buffer_size": 20_000, "target_update_interval": 200},
}


def quick(out, algo="ppo", steps=1536, **options):
    return train(SMALL, algo, out=out, steps=steps, settings=QUICK | OWN[algo], **options)


@pytest.mark.parametrize("actions", [None, 3])
def test_the_adapter_matches_dummy_vec_env_across_episode_ends(actions):
    plain = DummyVecEnv(
        [lambda: gym.make("petrogym/GasOneTank-v0", scenario=SMALL, actions=actions)] * 3
    )
    native = NativeVecEnv(SMALL, 3, actions=actions)
    assert native.seed(5) == plain.seed(5)
    np.testing.assert_equal(native.reset(), plain.reset())
    native.action_space.seed(0)
    for _ in range(40):
        taken = np.array([native.action_space.sample() for _ in range(3)])
        ours, theirs = native.step(taken), plain.step(taken)
        np.testing.assert_equal(ours, theirs)
        assert [each.dtype for each in ours[:3]] == [each.dtype for each in theirs[:3]]
        assert native.reset_infos == plain.reset_infos


@pytest.mark.parametrize("algo", OWN)
@pytest.mark.slow
def test_each_algorithm_learns(tmp_path, algo):
    run = quick(tmp_path, algo, steps=20_000)
    assert run.model.gamma == 1
    assert evaluate(run, SMALL, 300, foresight=False).score_interval[0] > 0.6
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("petrogym/regret")
    assert [e.value for e in events] == pytest.approx(
        [p["regret"] for p in run.record["history"]], rel=1e-5
    )


@pytest.mark.slow
def test_shaping_adds_up_to_the_gain_over_open():
    env, greedy = ShapedRewards(NativeVecEnv(SMALL, 4000, infos=False)), baseline("greedy", SMALL)
    env.seed(0)
    seen, total = env.reset(), 0.0
    for _ in range(SMALL.months):
        seen, rewards, _, _ = env.step(greedy(seen))
        total += rewards.mean()
    report = evaluate(greedy, SMALL, 4000, foresight=False)
    assert total == pytest.approx(report.optimal - report.regret - report.open, rel=0.03)


def test_neighbouring_seeds_train_on_other_paths():
    envs = [TrainingVecEnv("gas-one-tank-stochastic", 16, None, seed, 0) for seed in (0, 1)]
    assert len(np.unique(envs[0].reset()[:, 0])) == 16
    envs[1].reset()
    paths = np.vstack([env.native._episodes.prices.T for env in envs])
    assert len(np.unique(paths, axis=0)) == 32


@pytest.mark.slow
def test_a_run_is_repeatable_and_reloads_in_a_new_process(tmp_path):
    first, again = (quick(tmp_path / name, "dqn") for name in "ab")
    report = evaluate(first, SMALL, 50)
    assert evaluate(again, SMALL, 50).value == report.value
    folder = tmp_path / "a"
    words = ["evaluate", folder / "scenario.toml", "--policy", folder, "--episodes", "50", "--json"]
    output = subprocess.check_output([sys.executable, "-m", "petrogym.scripts", *words])
    assert json.loads(output)["regret"] == report.regret


@pytest.mark.parametrize("algo", OWN)
@pytest.mark.slow
def test_an_interrupted_run_resumes_from_its_last_checkpoint(tmp_path, algo):
    def interrupt(done, total):
        if done > 900:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        quick(tmp_path, algo, progress=interrupt)
    before, told = Run(tmp_path).record, []
    assert (before["steps"], before["finished"]) == (768, False)
    after = quick(tmp_path, algo, progress=lambda done, total: told.append(done)).record
    assert told[0] == 768 + 32
    assert after["history"][:2] == before["history"]
    assert (after["steps"], after["finished"]) == (1536, True)
    assert not (tmp_path / "checkpoints").exists()


@pytest.mark.slow
def test_nothing_is_overwritten_unasked(tmp_path):
    quick(tmp_path / "run")
    (tmp_path / "run" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="other seed"):
        quick(tmp_path / "run", seed=1)
    with pytest.raises(InputError, match="not a run folder"):
        quick(tmp_path, overwrite=True)
    assert quick(tmp_path / "run", seed=1, overwrite=True).record["seed"] == 1
    assert (tmp_path / "run" / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--algo", "pop"], "algo: 'pop' is unknown"),
        (["--tune", "gamma=0.99"], "gamma: must be 1"),
        (["--tune", "learning_rat=0.1"], "did you mean 'learning_rate'"),
        (["--algo", "sac", "--actions", "3"], "SAC needs continuous"),
        (["--steps", "0"], "steps: must be"),
    ],
)
def test_bad_requests_leave_no_folder(tmp_path, capsys, words, message):
    assert main(["train", "gas-one-tank", "--out", str(tmp_path / "run"), *words]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_format_1_still_opens(tmp_path):
    assert evaluate(Run(SAMPLE), SMALL, 100, foresight=False).score > 0.6
    shutil.copytree(SAMPLE, tmp_path / "run")
    (tmp_path / "run" / "model.zip").write_bytes(b"cut")
    with pytest.raises(InputError, match="does not load"):
        Run(tmp_path / "run")
