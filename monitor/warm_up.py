"""Loads every compiled loop. `python -m monitor.warm_up` fills the cache, as the image does."""

from importlib import import_module

COMPILED_MODULES: tuple[str, ...] = (
    "monitor.roads.coordinates.finder",
    "monitor.roads.coordinates.mapped",
    "monitor.tracking.kalman",
)


def load_compiled_code() -> None:
    for name in COMPILED_MODULES:
        import_module(name)


if __name__ == "__main__":
    load_compiled_code()
