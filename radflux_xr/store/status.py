"""The state of each site in an output folder, from the stores' metadata alone."""

import json

from radflux_xr.errors import InputError
from radflux_xr.store.format import Folder, Json, Store


def site_states(folder: Folder) -> list[Json]:
    """For each site: `site`, `state`, `cause`, and the summary of its readable result, if any."""
    return [state for store in folder.stores() if (state := _state(store))]


def _state(store: Store) -> Json | None:
    try:
        root, cause = store.root(), store.failure()
    except InputError as error:
        root, cause = None, error.cause
    if root and (damage := store.damage(root)):
        root, cause = None, cause or damage
    unfinished = store.is_unfinished()
    if not (root or cause or unfinished or store.fs.exists(f"{store.path}/clearsky_detected")):
        return None  # somebody else's store
    state = "failed" if cause else "complete" if root else "incomplete"
    summary = json.loads(root["attributes"].get("summary", "{}")) if root else {}
    return {"site": store.site, "state": state, "cause": cause, "updating": unfinished, **summary}
