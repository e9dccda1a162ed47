"""Monte Carlo estimates for any item, without listing paths or building a diagram."""
