"""Export a Minari data set, and imitate its optimal episodes by nearest neighbours."""

import argparse

import minari
import numpy as np
from scipy.spatial import KDTree

from petrogym.agents import export_dataset
from petrogym.baselines import evaluate

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=100, help="of each policy")
    parser.add_argument("--id", default="petrogym/gas-one-tank/mixed-v0")
    given = parser.parse_args()
    if given.id not in minari.list_local_datasets():
        export_dataset("gas-one-tank-stochastic", given.id, episodes=given.episodes, values=False)

    dataset = minari.load_dataset(given.id)
    labels = dataset.storage.get_episode_metadata(dataset.episode_indices)
    shown = [dataset[label["id"]] for label in labels if label["policy"] == "optimal"]
    neighbours = KDTree(np.vstack([episode.observations[:-1] for episode in shown]))
    actions = np.vstack([episode.actions for episode in shown])

    def imitation(seen):
        return actions[neighbours.query(seen)[1]]

    print(evaluate(imitation, dataset.recover_environment(), batched=True, foresight=False))
