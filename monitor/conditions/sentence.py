"""A pair's road condition in words."""


def condition_sentence(scale: float | None, source: str | None) -> str:
    """Returns a sentence to append, which is empty if no condition covered the pair."""
    if scale is None:
        return ""
    according = f", according to {source}" if source else ""
    return f" Brakes were taken to be {scale:.0%} of their usual strength{according}."
