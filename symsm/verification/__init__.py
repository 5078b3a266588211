"""The function ``verify``, which runs the checks and the proofreader on a model."""

from symsm.verification.run import verify

__all__ = ["verify"]
