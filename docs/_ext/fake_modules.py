"""Empty replacements for optional packages, so that the site builds without importing torch.

Sphinx's own mocks are not classes, so an annotation such as `VecNormalize | None` fails on them.
"""

import sys
from importlib.machinery import ModuleSpec

PACKAGES = ("minari", "stable_baselines3", "tensorboard", "torch")


def fake_class(module, name):
    """Return an empty class. An instance of it can serve as a decorator."""
    if name.startswith("__"):
        raise AttributeError(name)
    methods = {"__init__": lambda *_, **__: None, "__call__": lambda _, function: function}
    return type(name, (), {"__module__": module, **methods})


class FakeModules:
    """An import hook whose modules have a class of every name."""

    def find_spec(self, name, *_):
        if name.partition(".")[0] in PACKAGES:
            return ModuleSpec(name, self, is_package=True)
        return None

    def create_module(self, spec):
        return None

    def exec_module(self, module):
        def attribute(name):
            if name in ("nn", "functional"):  # `from torch import nn` then imports a module.
                raise AttributeError(name)
            return vars(module).setdefault(name, fake_class(module.__name__, name))

        module.__getattr__ = attribute


def setup(app):
    sys.meta_path.insert(0, FakeModules())
