"""The plugin host: hooks, the registry, typed parameters and policy specs."""
