"""Where frames go: a module for each kind of output. registry.py chooses among them."""
