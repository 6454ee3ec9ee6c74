"""From one kind of picture to another: size, sampling, colour, fields, and whole-frame coding."""
