"""Schemathesis, in this process, on the demo's records. PRDPORTAL_FUZZ_EXAMPLES makes a longer run."""

import os
import re
import traceback
from itertools import cycle

import pytest
import schemathesis
from django.core.signals import got_request_exception, request_finished, request_started
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from prdportal.api.schema import whole_schema
from tests.api.samples import keys_seen_by
from tests.world import busy_token_of, undone

EXAMPLES = int(os.environ.get("PRDPORTAL_FUZZ_EXAMPLES", "3"))
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


@pytest.fixture(scope="module")
def callers(demo):
    # As Django's test client does, so that a request does not close the connection that holds the demo.
    for signal in (request_started, request_finished):
        signal.disconnect(close_old_connections)
    actors = [demo.analyst, *(demo.staff[code] for code in ("CSPA", "EDCA", "LSEA"))]
    yield [(actor, {"Authorization": f"Bearer {busy_token_of(actor)}"}) for actor in actors]
    for signal in (request_started, request_finished):
        signal.connect(close_old_connections)


@pytest.mark.django_db
def test_no_call_fails_or_departs_from_the_schema(callers):
    schema, application = schemathesis.openapi.from_dict(whole_schema()), get_wsgi_application()
    schema.app = application
    faults, answered = {}, set()

    def note(**_):
        faults[operation.label] = traceback.format_exc(limit=-3)

    def call(case, headers):
        with undone():
            response = case.call(headers=headers, base_url="http://localhost")
        if response.status_code < 300:
            answered.add(operation.label)
        try:
            case.validate_response(response, checks=CHECKS)
        except BaseException as failure:
            faults.setdefault(operation.label, str(getattr(failure, "exceptions", [failure])[0])[:700])

    got_request_exception.connect(note)
    operations = [result.ok() for result in schema.get_all_operations()]
    keys = {}
    for operation in operations:
        _fuzz(operation, callers, call, keys)
    got_request_exception.disconnect(note)
    assert not faults, "\n\n".join(f"{label}\n{fault}" for label, fault in faults.items())
    reads = {operation.label for operation in operations if operation.method == "get"}
    assert len(reads & answered) > 0.9 * len(reads), reads - answered


def _fuzz(operation, callers, call, known_keys):
    """Each caller sends the bare call on a record of its own, then they take turns at generated ones, good and bad."""
    takes_key = "{id}" in operation.path
    chosen = []
    for actor, headers in callers:
        whose = actor.organization_id, operation.path.partition("{id}")[0]
        if takes_key and whose not in known_keys:
            known_keys[whose] = keys_seen_by(actor, re.sub(r"{id}", "1", operation.path), operation.path)
        keys = known_keys[whose] if takes_key else [None]
        chosen += [(headers, {"id": key} if takes_key else {}) for key in keys]
    for headers, key in chosen:
        call(operation.Case(path_parameters=key), headers)
    turns = cycle(chosen)
    modes = (schemathesis.GenerationMode.POSITIVE, schemathesis.GenerationMode.NEGATIVE)

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.one_of([operation.as_strategy(generation_mode=mode) for mode in modes]))
    def generated(case):
        headers, key = next(turns, (callers[0][1], case.path_parameters))
        case.path_parameters = key
        call(case, headers)

    generated()
