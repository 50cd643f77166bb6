"""The paper's model and acquisitions in BoTorch."""
