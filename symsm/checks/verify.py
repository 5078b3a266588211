"""Released pickles look for ``verify`` here."""

from symsm import hooks


def __getattr__(name: str) -> object:
    if name == "verify":
        return hooks.ask("exported", name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
