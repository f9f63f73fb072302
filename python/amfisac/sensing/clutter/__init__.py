"""The kinds of clutter, and the stages that take each out on the way from slots to maps."""
