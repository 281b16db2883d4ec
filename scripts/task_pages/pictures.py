"""The picture of each task: a frame from the middle of an episode."""

from pathlib import Path

from petrogym.baselines.solver import load_task
from petrogym.common.files import atomic_write
from petrogym.scripts.task_pages.pages import small_env
from petrogym.scripts.task_pages.text import Page

NODES = 16  # A coarse solution is quick, and its episode looks like an optimal one.
SHARE_PLAYED = 0.6
SEED = 3
COLOURS = 64


def draw_picture(page: Page, docs: Path) -> None:
    """Play the first scenario of a page, and save a frame under the folder `docs`."""
    from PIL import Image

    env = small_env(page.scenarios[0], render_mode="rgb_array")
    task = load_task(env, threads=1)
    policy = task.baseline(page.picture, nodes=NODES)
    observation, _ = env.reset(seed=SEED)
    memory = None
    for _ in range(round(SHARE_PLAYED * task.scenario.months)):
        action, memory = policy.predict(observation, memory)
        observation = env.step(action)[0]
    image = Image.fromarray(env.render()).quantize(COLOURS, Image.Quantize.FASTOCTREE)
    path = docs / page.picture_path
    path.parent.mkdir(exist_ok=True)
    with atomic_write(path, overwrite=True) as draft:
        image.save(draft, "PNG", optimize=True)
