"""Workers on Ray: starting or joining it, following its nodes, and a pool of actors. The loop imports none of it."""

from importlib import import_module

from msamt_dist.execution.environment import environment

# Ray reads these once, as it is imported. Without them it would upload the working folder and build the environment
# again under `uv run`, and print a stack on SIGTERM.
with environment({"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0", "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1"}):
    import_module("ray")
