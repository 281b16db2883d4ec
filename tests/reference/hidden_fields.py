"""A small hidden reservoir, and its known twins."""

import numpy as np

from petrogym import load_scenario

GAS = 3.15e9
FIELD = load_scenario("gas-hidden").replace(
    months=24,
    prices={"values": np.linspace(0.15, 0.3, 24) + 0.03 * np.sin(2 * np.arange(24))},
    prior={"factors": [0.2, 1, 3], "weights": [2, 5, 3]},
    economics={"operating_cost": 0.03, "terminal_price": 0.05},
)


def known_twin(scenario, factor):
    tanks = {
        f"tank[{i}].gas_in_place": factor * tank.gas_in_place
        for i, tank in enumerate(scenario.tank)
    }
    return scenario.replace(tanks, model="gas", prior=None, gauge=None)


def play(env, seed, actions):
    first, start = env.reset(seed=seed)
    seen, rewards, _, _, infos = zip(*(env.step(action) for action in actions), strict=True)
    columns = {key: np.array([info[key] for info in (start, *infos)]) for key in start}
    return np.array([first, *seen]), np.array(rewards), columns
