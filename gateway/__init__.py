"""The xsgate gateway."""
