"""The built-in policies and stages: an ordinary plugin, registered in `plugin`."""
