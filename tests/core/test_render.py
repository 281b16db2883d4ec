import gymnasium as gym
import numpy as np
import pytest

from petrogym import load_scenario

GAS = "petrogym/GasTwoTank-v0"


def frame_after(env, months):
    env.reset(seed=0)
    for _ in range(months):
        env.step([1.0])
    return env.render()


def test_a_frame_shows_the_past_and_not_the_future():
    first, second = (
        gym.make(GAS, prices={"values": [0.2] * 11 + [later] * 169}, render_mode="rgb_array")
        for later in (0.3, -5.0)
    )
    assert not np.array_equal(frame_after(first, 11), frame_after(second, 11))
    np.testing.assert_array_equal(frame_after(first, 10), frame_after(second, 10))


def test_the_vector_environment_draws_each_episode():
    envs = gym.make_vec(GAS, 2, render_mode="rgb_array")
    envs.reset(seed=0)
    envs.step([[-1.0], [1.0]])
    shut, opened = envs.render()
    assert (shut.shape, shut.dtype) == ((320, 640, 3), np.uint8)
    assert not np.array_equal(shut, opened)
    np.testing.assert_array_equal(opened, frame_after(gym.make(GAS, render_mode="rgb_array"), 1))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_without_a_render_mode_nothing_is_drawn(make):
    env = make(GAS)
    env.reset()
    with pytest.warns(UserWarning, match="render_mode='rgb_array'"):
        assert env.render() is None


@pytest.mark.slow
def test_record_video_writes_a_frame_a_month(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make(
        GAS, scenario=load_scenario("waterflood").replace(months=4), render_mode="rgb_array"
    )
    with gym.wrappers.RecordVideo(env, str(tmp_path / "video")) as recorder:
        last = frame_after(recorder, 4)
    with moviepy.VideoFileClip(str(next(tmp_path.glob("video/*.mp4")))) as clip:
        frames = list(clip.iter_frames())
    assert len(frames) >= 5
    errors = [np.abs(frame.astype(float) - last).mean() for frame in frames]
    assert errors[-1] < min(errors[0] / 2, 5)
