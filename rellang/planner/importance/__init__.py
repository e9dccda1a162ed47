"""What the failure and the working of each component do to a measure, by each method."""
