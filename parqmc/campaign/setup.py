"""What a model works out once for a campaign, such as a graded mesh, and every later run must use too."""

import io
import json
from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from parqmc.campaign.stopping import Stop
from parqmc.errors import ParqmcError, RankLost
from parqmc.job.job import SamplingJob
from parqmc.sampling.model import Model
from parqmc.store.compatibility import installed_versions, processor_kind
from parqmc.store.folder import Contents
from parqmc.store.hdf5 import SETUP, Header, asset_name, decode_arrays
from parqmc.store.writer import Store


@runtime_checkable
class HasSetup(Protocol):
    """A model whose samples rest on a choice that it might not make again in the same way."""

    def setup(self) -> Mapping[str, np.ndarray]:
        """The choice; empty if this job needs none. Only rank 0 calls this, for a new campaign."""

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Take over what `setup` gave on another rank or in an earlier run."""


@runtime_checkable
class HasMeshes(Protocol):
    def describe_meshes(self, levels: int) -> dict[str, Any]:
        """The `mesh` of the summary, for so many levels."""


def make_setup(model: object) -> bytes | None:
    if not (isinstance(model, HasSetup) and (arrays := model.setup())):
        return None
    file = io.BytesIO()
    np.savez(file, **arrays)  # type: ignore[arg-type]
    return file.getvalue()


def restore_setup(model: object, content: bytes | None) -> None:
    if content is not None and isinstance(model, HasSetup):
        model.restore(decode_arrays(content))


def settle_campaign(
    job: SamplingJob, model: Model, store: Store | None, stop: Stop
) -> tuple[Header, list[bytes], bytes | None]:
    """On rank 0: the campaign's header, the assets to store with it, and its setup, stored or new."""
    header = Header(
        job=json.loads(job.to_json(embed=False)),
        meaning=json.loads(json.dumps(job.canonical_form())),
        parameter_names=list(job.parameter_names),
        quantity_names=list(model.quantities),
        versions=installed_versions() | {"processor": processor_kind()},
    )
    assets = list(job.assets.values())
    setup = _set_up(model, Contents() if store is None else store.preview(header), stop)
    if setup is not None:
        header.meaning[SETUP] = asset_name(setup)
        assets.append(setup)
    return header, assets, setup


def _set_up(model: Model, stored: Contents, stop: Stop) -> bytes | None:
    if stored.header and (setup := stored.assets.get(stored.header.meaning.get(SETUP, ""))):
        restore_setup(model, setup)
        return setup
    with stop.interruptible():
        return make_setup(model)
    error = ParqmcError(f"The run stopped before it had chosen its mesh: {stop.reason}. Run it again.")
    error.exit_status = RankLost.exit_status
    raise error
