"""A released environment id gives the same episode for the same seed and actions."""

import numpy as np
import pytest
from released import episodes, interface

import petrogym  # noqa: F401  (it registers the ids)


def cases():
    found = []
    for release in interface.RELEASES:
        with np.load(release / "episodes.npz") as file:
            for name, stored in file.items():
                columns = {key: stored[key] for key in stored.dtype.names}
                actions = columns.pop("action")[1:]
                label = f"{release.name}-{name}"
                found.append(pytest.param(f"petrogym/{name}", actions, columns, id=label))
    return found


def assert_same(played, stored):
    """Compare each stored column. A later release may add keys to `info`."""
    for key, expected in stored.items():
        actual = played[key]
        assert (actual.shape, actual.dtype) == (expected.shape, expected.dtype), key
        if expected.dtype.kind == "f":
            rtol = 1e-6 if expected.dtype == np.float32 else 1e-9
            # A value near zero can be the difference of two large ones, and has their rounding.
            atol = 0.01 * rtol * np.abs(expected[np.isfinite(expected)]).max(initial=0)
            np.testing.assert_allclose(actual, expected, rtol, atol, err_msg=key)
        else:
            np.testing.assert_array_equal(actual, expected, err_msg=key)


@pytest.mark.parametrize(("env_id", "actions", "stored"), cases())
class TestEpisodes:
    def test_the_vector_environment_repeats_them(self, env_id, actions, stored):
        assert stored["terminated"][:-2].any(), "the record must go past an autoreset"
        assert_same(episodes.play_vector(env_id, actions), stored)

    def test_the_single_environment_repeats_each(self, env_id, actions, stored):
        for index in range(actions.shape[1]):
            rows = stored["terminated"][:, index].argmax() + 1
            # Only a vector environment has the masks, whose keys begin with an underscore.
            own = {
                key: column[:rows, index]
                for key, column in stored.items()
                if not key.startswith("info._")
            }
            assert_same(episodes.play_single(env_id, actions[:, index], episodes.SEED + index), own)
