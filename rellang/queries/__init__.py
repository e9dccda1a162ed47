"""What each query means, and the planner that picks its method."""
