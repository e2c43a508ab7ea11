"""The pieces that the orchestrator puts together."""
