"""Shows frames and plays audio through SDL, which the display extra installs."""
