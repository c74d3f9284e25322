"""What a run is called on a server."""

import hashlib
import re

from rig.record.manifest import Manifest
from rig.record.recorder import slug_of


def run_id(manifest: Manifest) -> str:
    """Sorts by time, and needs no quoting. Unlike the folder's name it is unique, and stays."""
    identity = f"{manifest.started_utc} {manifest.scenario_sha256} {manifest.ecu} {manifest.clock}"
    unique = manifest.id or identity
    digest = hashlib.sha256(unique.encode(errors="replace")).hexdigest()
    digits = re.sub(r"\D", "", manifest.started_utc)
    return f"{digits[:8]}-{digits[8:14]}-{slug_of(manifest.scenario)}-{digest[:8]}"
