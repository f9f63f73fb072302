"""Which received samples go with which sent ones."""
