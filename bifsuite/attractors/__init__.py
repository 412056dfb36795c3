"""What simulation tells: trajectories, Lyapunov exponents, attractors and their basins."""
