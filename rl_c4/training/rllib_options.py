"""Which of RLlib's own options work here, and what to use in place of the others."""

import warnings
from fnmatch import fnmatchcase
from typing import Any

from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.utils import force_list

from rl_c4.errors import InputError

_GAME = "the game decides that; see game and game_options"
_COLUMNS = "runners return column arrays, not episodes; use the callback on_sample_end"
_EVALUATION = "evaluate() plays evaluation_duration games in the main process; see on_evaluate_end"
_NETWORK = "set network, as in training(network={'width': 64})"
_SELF_PLAY = "one network plays every seat; PPO, REINFORCE and DQN have the setting opponent"
_OFFLINE = "all data comes from self-play; to rate a model, use evaluate() or rl-c4 arena"
_PLAYER = "use player(), as in rl_c4.analyse(algorithm.player(), '4453'), or get_module()"
_FILES = "save_to_path writes model.safetensors, and rl-c4 export turns that into ONNX"

# Patterns of `AlgorithmConfig`'s attributes that nothing here reads. All others work as in RLlib.
WITHOUT_EFFECT = {
    "gamma": "only PPO, REINFORCE and DQN discount; AlphaZero has self_play.td_lambda",
    "num_epochs shuffle_batch_per_epoch": "set epochs, or reuse; batches are always shuffled",
    "train_batch_size _train_batch_size_per_learner": "set teacher.roots or games",
    "optimizer _torch_lr_scheduler_classes": "set optimizer_kind, final_lr_share and warm_up_steps",
    "model _model_config _disable_* torch_compile_worker*": _NETWORK,
    "num_gpus _fake_gpus": "set num_gpus_per_learner or num_gpus_per_env_runner",
    "extra_python_environs_*": "pass a runtime_env to ray.init",
    "eager_* *tf_* *tf1_*": "everything runs on torch",
    "*_space render_env clip_* normalize_actions disable_env_checking _is_atari action_mask_key "
    "gym_env_* *sub_environments num_consecutive_* remote_*env*": _GAME,
    "rollout_fragment_length batch_mode sample_timeout_s": "set positions_per_iteration",
    "explore exploration_config": "set search.noise, entropy_coeff or epsilon",
    "*_connector add_default_connectors_* episode* *_env_runner_state* env_runner_state_* "
    "compress_observations *_filter* sample_collector preprocessor_pref sampler_* fake_sampler "
    "*_per_episode_* metrics_*episode* callbacks_on_episode_* callbacks_on_environment_*": _COLUMNS,
    "*aggregator_actor* max_requests_in_flight_per_learner": "the main process builds the batches",
    "evaluation_duration_unit evaluation_auto_* evaluation_*timeout_s evaluation_error_* "
    "evaluation_force_* evaluation_config evaluation_num_env_runners "
    "custom_evaluation_function": _EVALUATION,
    "*offline* off_policy_* ope_* dataset_* input* output* materialize_* *_batches_kwargs "
    "prelearner_* ignore_final_* actions_in_* postprocess_* shuffle_buffer_size": _OFFLINE,
    "polic* observation_fn count_steps_by algorithm_config_overrides_*": _SELF_PLAY,
    "export_native_* checkpoint_trainable_*": _FILES,
}
REFUSED_METHODS = {
    "get_policy compute_single_action compute_actions": _PLAYER,
    "add_module remove_module add_policy remove_policy": _SELF_PLAY,
    "export_model export_policy_model export_policy_checkpoint": _FILES,
    "evaluate_offline": _OFFLINE,
}
_UNCALLED = ("on_episode_*", "on_*environment_created", "on_postprocess_*", "on_learn_on_batch")


def advice_for(attribute: str) -> str | None:
    """What to use instead, if this attribute has no effect."""
    for patterns, advice in WITHOUT_EFFECT.items():
        if any(fnmatchcase(attribute, pattern) for pattern in patterns.split()):
            return advice
    return None


def refuse_unsupported(config: Any) -> None:
    """Raises `InputError` for RLlib options under which no algorithm could be built or trained."""
    is_new_stack = config.enable_rl_module_and_learner and config.enable_env_runner_and_connector_v2
    causes = {
        "framework and api_stack: only torch on the new API stack is supported": (
            config.framework_str != "torch" or not is_new_stack
        ),
        "create_local_env_runner=False: the local runner holds the weights that play": (
            config.num_env_runners and not config.create_local_env_runner
        ),
        f"offline_data and offline_evaluation_interval: {_OFFLINE}": (
            config.is_offline or config.offline_evaluation_interval
        ),
    }
    for cause, applies in causes.items():
        if applies:
            raise InputError(cause)


def warn_of_unused(config: Any, own: set[str]) -> None:
    """Warns of ignored options, except those in `own`. An error would break working configs."""
    # The entries of `policies` change their type when a config is copied, so compare their names.
    given, defaults = (
        vars(one) | {"policies": set(one.policies)} for one in (config, type(config)())
    )
    unused = {}
    for name, value in given.items():
        if name not in own and (advice := advice_for(name)) and _differs(value, defaults.get(name)):
            unused[name.removeprefix("callbacks_").lstrip("_")] = advice
    for kind in force_list(config.callbacks_class):
        for name, usual in vars(RLlibCallback).items():
            is_overridden = getattr(kind, name, usual) is not usual
            if is_overridden and any(fnmatchcase(name, pattern) for pattern in _UNCALLED):
                unused[name] = _COLUMNS
    for name, advice in unused.items():
        warnings.warn(f"{name} has no effect in {type(config).__name__}: {advice}", stacklevel=2)


def _differs(value: Any, default: Any) -> bool:
    try:
        return bool(value != default)
    except ValueError:  # an array
        return True


def refusing_methods(kind: type) -> type:
    """Makes `REFUSED_METHODS` raise advice. RLlib's own would fail on a missing attribute."""

    def refusal(message: str) -> Any:
        def refuse(*arguments: Any, **options: Any) -> None:
            raise InputError(message)

        return refuse

    for names, advice in REFUSED_METHODS.items():
        for name in names.split():
            setattr(kind, name, refusal(f"{name} is not supported: {advice}"))
    return kind
