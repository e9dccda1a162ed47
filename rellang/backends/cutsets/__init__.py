"""The cut sets that are likely enough or short enough, found without the whole BDD."""
