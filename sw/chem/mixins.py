"""Our classes are mixed into PySCF's objects on the fly, as PySCF does for density fitting."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyscf import lib


def without(ours: type | tuple[type, ...], mixed: Any, name: str) -> Any:
    """The attribute that an object would have, were it not for our classes."""
    skipped = ours if isinstance(ours, tuple) else (ours,)
    owners = [mixed, *(cls for cls in type(mixed).__mro__ if cls not in skipped)]
    return next((vars(owner)[name] for owner in owners if name in vars(owner)), None)


@contextmanager
def temporarily(owner: Any, **attributes: Any) -> Iterator[None]:
    """PySCF's `temporary_env` would leave a method that it has replaced on the instance, where copies then find it."""
    own = vars(owner)
    before = {name: own[name] for name in attributes if name in own}
    own.update(attributes)
    try:
        yield
    finally:
        for name in attributes:
            own.pop(name, None)
        own.update(before)


def unmixed(mixed: Any, ours: type) -> Any:
    """A copy without our class and its attributes."""
    plain = lib.view(mixed, lib.drop_class(type(mixed), ours))
    for name in [name for name in vars(plain) if name.startswith("_erigen")]:
        delattr(plain, name)
    return plain


def reduced(mixed: Any, state: Any) -> Any:
    """What `__reduce_ex__` returns for an object whose class was made on the fly."""
    return _blank, (_recipe(type(mixed)),), state


def _recipe(cls: type) -> Any:
    """Pickle finds a class by its name, which those that PySCF makes on the fly do not have."""
    if vars(cls).get("__name_mixin__") != cls.__name__ or len(cls.__bases__) < 2:
        return cls
    return cls.__name__, tuple(map(_recipe, cls.__bases__))


def _class_of(recipe: Any) -> Any:
    return recipe if isinstance(recipe, type) else lib.make_class(tuple(map(_class_of, recipe[1])), recipe[0])


def _blank(recipe: Any) -> Any:
    return object.__new__(_class_of(recipe))
