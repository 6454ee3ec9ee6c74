"""Where frames come from: a module for each kind of input. registry.py chooses among them."""
