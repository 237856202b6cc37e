"""The parts of real_cluster.py. `packages` and `images` run on the host, the rest in its guest."""
