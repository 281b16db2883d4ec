"""One way to call every kind of policy.

`docs/how-to/score-a-policy.md` states the protocol for users.
"""

import contextlib
import functools
import gc
import inspect
import random
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from petrogym.baselines.policies.base import Policy
from petrogym.baselines.scoring.layers import origin
from petrogym.common.errors import InputError

Actor: TypeAlias = Callable[[Any, Any], Any]  # from observations and action masks to actions

MASK_KEYWORDS = ("action_masks", "action_mask")
SECOND_RESULT = (
    "The policy returns a pair. Its first item was taken as the action, and the second was "
    "dropped. If that is a recurrent state, name the policy's argument for it `state`."
)
GIVEN_ONE = (
    "The policy was given one observation. If it takes a batch, with one row per episode, pass "
    "batched=True."
)
GIVEN_BATCH = (
    "The policy was given a batch, with one row per episode. If it takes one observation, leave "
    "out batched=True."
)


class PolicyAdapter:
    """A user's policy, with what its type and signature tell.

    Attributes:
        policy: The object that the user gave.
        model: The Stable-Baselines3 model that the policy is or belongs to, if any.
        batched: Whether the policy takes a batch of observations.
        reset: The method that starts an episode, if the policy has one.
        has_memory: Whether the policy has a `reset` method or has returned a recurrent state.
        warnings: What the user must know about the way that the policy is called.
    """

    def __init__(self, policy: Any, deterministic: bool = True, batched: bool = False) -> None:
        if inspect.ismethod(policy) and policy.__name__ == "predict" and _is_sb3(policy.__self__):
            policy = policy.__self__
        if not (hasattr(policy, "predict") or callable(policy)):
            problem = f"must be a model, a baseline's name or a callable, not {policy!r:.60}"
            raise InputError(problem, key="policy")
        self.policy = policy
        self.deterministic = deterministic
        self.warnings: list[str] = []
        function = policy
        while isinstance(function, functools.partial):
            function = function.func
        owner = function.__self__ if inspect.ismethod(function) else function
        self.model = _model_of(owner)
        self.is_stable_baselines = _is_sb3(owner)
        self._is_known = isinstance(policy, Policy) or _is_sb3(policy)
        self._is_known |= bool(getattr(policy, "takes_batches", False))
        self.batched = batched or self._is_known
        self.reset = None if isinstance(owner, gym.Env) else self._find_reset(owner)
        self.has_memory = self.reset is not None
        torch = sys.modules.get("torch")
        self._module = owner if torch is not None and isinstance(owner, torch.nn.Module) else None
        self._function = getattr(policy, "predict", policy)
        self._keywords = self._accepted_keywords()
        if self._module is policy and not hasattr(policy, "predict"):
            forward = getattr(policy, "forward", None)
            if getattr(forward, "__func__", None) is sys.modules["torch"].nn.Module.forward:
                problem = "this module has no forward method; pass a function that calls it"
                raise InputError(problem, key="policy")
            self._function = _ModuleCall(policy, self.batched)

    @functools.cached_property
    def takes_masks(self) -> bool:
        return any(name in self._keywords for name in MASK_KEYWORDS)

    @property
    def takes_mode(self) -> bool:
        """Whether the policy is told if it is to act deterministically."""
        return "deterministic" in self._keywords

    @property
    def is_deterministic(self) -> bool:
        """Whether the same observations are certain to bring the same actions."""
        return isinstance(self.policy, Policy) or (self._is_known and self.deterministic)

    @contextlib.contextmanager
    def playing(self, seed: int) -> Iterator[None]:
        """Within this context, the global random generators are seeded and torch does inference."""
        with contextlib.ExitStack() as undo:
            words = np.random.SeedSequence(seed).generate_state(3).tolist()
            undo.callback(random.setstate, random.getstate())
            undo.callback(np.random.set_state, np.random.get_state(legacy=False))
            random.seed(words[0])
            np.random.seed(words[1])
            if (torch := sys.modules.get("torch")) is not None:
                devices = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
                undo.enter_context(torch.random.fork_rng(devices))
                torch.default_generator.manual_seed(words[2])
                if devices:
                    torch.cuda.manual_seed_all(words[2])
            if self._module is not None:
                for part in self._module.modules():
                    undo.callback(setattr, part, "training", part.training)
                self._module.eval()
            yield

    def actor(self, space: gym.Space[Any], count: int) -> Actor:
        """Start `count` episodes, and return the function that chooses their actions."""
        if self.reset is not None:
            self.reset()
        offered = {"episode_start": np.ones(count, bool), "deterministic": self.deterministic}
        keywords = {name: offered.get(name) for name in self._keywords}
        mask_names = [name for name in MASK_KEYWORDS if name in keywords]
        later = {"episode_start": np.zeros(count, bool)} if "episode_start" in keywords else {}
        batch = (count,) if self.batched else ()
        function = self._function

        def act(obs: Any, masks: Any) -> Any:
            for name in mask_names:
                keywords[name] = masks
            try:
                action = function(obs, **keywords)
            except (IndexError, ValueError) as error:  # what an array of the wrong shape raises
                if not (self._is_known or isinstance(error, InputError)):
                    error.add_note(GIVEN_BATCH if self.batched else GIVEN_ONE)
                raise
            keywords.update(later)
            if isinstance(action, tuple) and self._has_state(action, space, batch):
                action, state = action
                if "state" in keywords:
                    keywords["state"] = state
                    self.has_memory |= state is not None
                elif state is not None and SECOND_RESULT not in self.warnings:
                    self.warnings.append(SECOND_RESULT)
            if not hasattr(obs, "detach"):  # An environment of tensors takes tensors.
                action = self._from_torch(action)
            return _with_shape(action, space, batch)

        return act

    def _has_state(self, result: tuple[Any, ...], space: gym.Space[Any], batch: Any) -> bool:
        """Tell the pair of an action and a recurrent state from an action that is a tuple."""
        if len(result) != 2:
            return False
        if result[1] is None or self._is_known:
            return True
        if isinstance(space, gym.spaces.Tuple):
            return "state" in self._keywords
        shape = (*batch, *(space.shape or ()))
        return shape[:1] != (2,) or any(shape_of(part) != shape[1:] for part in result)

    def _from_torch(self, action: Any) -> Any:
        if isinstance(action, np.ndarray | list):
            return action
        if hasattr(action, "log_prob"):  # a distribution
            try:
                action = action.mode if self.deterministic else action.sample()
            except NotImplementedError:
                problem = (
                    "its distribution has no mode; return an action, or pass deterministic=False"
                )
                raise InputError(problem) from None
        return map_arrays(_to_numpy, action)

    def _find_reset(self, owner: Any) -> Callable[[], Any] | None:
        reset: Callable[[], Any] | None = getattr(owner, "reset", None)
        if not callable(reset):
            return None
        try:
            inspect.signature(reset).bind()
        except TypeError:
            self.warnings.append(
                "The policy's reset method needs arguments, so it was not called between episodes. "
                "If the policy has memory, give it a reset method without arguments."
            )
            return None
        except ValueError:  # A compiled method has no signature.
            pass
        return reset

    def _accepted_keywords(self) -> list[str]:
        """List the optional arguments of the protocol that the policy takes."""
        is_predict = self._function is not self.policy
        is_module = self._module is self.policy and not is_predict
        try:
            signature = inspect.signature(self.policy.forward if is_module else self._function)
        except (TypeError, ValueError, AttributeError):
            return []
        parameters = list(signature.parameters.values())[1:]
        accepted = []
        for each in parameters:
            if each.kind is each.VAR_KEYWORD and is_predict:
                accepted += ["state", "episode_start", "deterministic"]
            # A function's own default, as in `lambda obs, state=table: …`, is not replaced.
            is_free = is_predict or each.default is None or each.default is each.empty
            if each.name in ("state", *MASK_KEYWORDS) and is_free:
                accepted.append(each.name)
            if each.name == "deterministic" and (is_free or not self.deterministic):
                accepted.append(each.name)
            if each.name == "episode_start":
                accepted.append(each.name)
        return accepted


class _ModuleCall:
    """Calls a `torch.nn.Module`, with the first form of observation that it accepts."""

    def __init__(self, module: Any, batched: bool) -> None:
        self._module = module
        self._forms = ["tensor", "array"] if batched else ["tensor", "batch of one", "array"]

    def __call__(self, obs: Any, **keywords: Any) -> Any:
        errors = []
        for form in self._forms:
            try:
                with sys.modules["torch"].no_grad():
                    result = self._module(map_arrays(self._converter(form), obs), **keywords)
            except (RuntimeError, TypeError, ValueError, IndexError, AttributeError) as error:
                errors.append(error)
            else:
                self._forms = [form]
                return result
        raise errors[0]

    def _converter(self, form: str) -> Callable[[Any], Any]:
        def convert(array: Any) -> Any:
            tensor = sys.modules["torch"].as_tensor(array)
            weights = next(self._module.parameters(), tensor)
            dtype = weights.dtype if tensor.is_floating_point() else tensor.dtype
            return tensor.to(weights.device, dtype)[None if form == "batch of one" else ...]

        return (lambda array: array) if form == "array" else convert


def map_arrays(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to an array, or to each array of a `Dict` or `Tuple` space's element."""
    if isinstance(value, Mapping):
        return {key: map_arrays(function, part) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(map_arrays(function, part) for part in value)
    return function(value)


def shape_of(value: Any) -> tuple[int, ...] | None:
    """Return the shape of an array, a tensor or nested numbers, or None if they are ragged."""
    try:
        return tuple(value.shape) if hasattr(value, "shape") else np.shape(value)
    except (ValueError, RuntimeError, TypeError):
        return None


def _with_shape(action: Any, space: gym.Space[Any], batch: tuple[int, ...]) -> Any:
    """Add or drop axes of length one, which cannot reorder numbers. Refuse any other batch."""
    if space.shape is None:
        return action
    shape = (*batch, *space.shape)
    if getattr(action, "shape", None) == shape:
        return action if shape or not isinstance(action, np.ndarray) else action[()]
    given = shape_of(action)
    if given == shape == ():
        return action
    if given is not None and [n for n in given if n != 1] == [n for n in shape if n != 1]:
        return (action if hasattr(action, "reshape") else np.asarray(action)).reshape(shape)[()]
    if batch:
        raise InputError(
            f"a batch of actions must have shape {shape}, with one row per episode, not {given}"
        )
    return action


def _to_numpy(value: Any) -> Any:
    return value.detach().cpu().numpy() if hasattr(value, "detach") else value


def _is_sb3(value: Any) -> bool:
    packages = (origin(kind)[0] for kind in type(value).__mro__)
    return "stable_baselines3" in packages and hasattr(value, "predict")


def _model_of(owner: Any) -> Any:
    """Return the Stable-Baselines3 model of a model, or of its `policy` network."""
    if not _is_sb3(owner):
        return None
    if hasattr(owner, "get_vec_normalize_env"):
        return owner
    # The network does not know its model, which alone tells whether it needs normalisation.
    algorithm = sys.modules["stable_baselines3.common.base_class"].BaseAlgorithm
    models = (each for each in gc.get_objects() if issubclass(type(each), algorithm))
    return next((model for model in models if vars(model).get("policy") is owner), None)
