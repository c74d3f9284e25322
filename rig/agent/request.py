"""What a job may ask for. A message can say nothing else, and nothing about the bench."""

import json
import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rig.errors import InputError, shown, unknown

MAX_REQUEST_BYTES = 16 * 1024

Name = Annotated[str, Field(min_length=1, max_length=500)]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    scenarios: list[Name] = Field(min_length=1, max_length=100)
    source: Name | None = None
    ecu: Name | None = None
    clock: Literal["virtual", "real"] | None = None
    duration_s: float | None = Field(default=None, gt=0)

    def fields(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)


def check_job_id(job: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,100}", job):
        raise InputError(
            f"the job's ID {shown(job)} cannot be used; give 1 to 100 of A-Z a-z 0-9 . _ -"
        )


def parse_request(payload: bytes) -> Request:
    if len(payload) > MAX_REQUEST_BYTES:
        raise InputError(f"the request has {len(payload)} bytes; the limit is {MAX_REQUEST_BYTES}")
    try:
        fields = json.loads(payload, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the request is not JSON in UTF-8 ({error})") from None
    if not isinstance(fields, dict):
        raise InputError('the request must be an object, such as {"scenarios": ["city.yaml"]}')
    return make_request(fields)


def make_request(fields: dict[str, Any]) -> Request:
    for key in fields:
        if key not in Request.model_fields:
            raise InputError(f"the request has an {unknown('key', key, Request.model_fields)}")
    try:
        return Request.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"the request's {first['loc'][0]}: {first['msg']}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the request has the key {shown(key)} twice; remove one")
        fields[key] = value
    return fields
