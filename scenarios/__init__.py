"""The built-in generators, file readers and suite: an ordinary plugin, registered in `plugin`."""
