"""What a model works out once for a campaign, such as a graded mesh, and every later run must use too."""

import io
from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from parqmc.store.hdf5 import decode_arrays


@runtime_checkable
class HasSetup(Protocol):
    """A model whose samples rest on a choice that it might not make again in the same way."""

    def setup(self) -> Mapping[str, np.ndarray]:
        """The choice; empty if this job needs none. Only rank 0 calls this, for a new campaign."""

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Take over what `setup` gave on another rank or in an earlier run."""


def make_setup(model: object) -> bytes | None:
    if not (isinstance(model, HasSetup) and (arrays := model.setup())):
        return None
    file = io.BytesIO()
    np.savez(file, **arrays)  # type: ignore[arg-type]
    return file.getvalue()


def restore_setup(model: object, content: bytes | None) -> None:
    if content is not None and isinstance(model, HasSetup):
        model.restore(decode_arrays(content))
