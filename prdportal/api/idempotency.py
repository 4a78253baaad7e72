"""A write that is sent twice with one `Idempotency-Key` happens once, and is answered the same both times."""

import hashlib
import json
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from rest_framework.response import Response

from prdportal.api.exact_json import Renderer
from prdportal.api.models import Receipt
from prdportal.errors import Refusal, Stale

HEADER = "Idempotency-Key"
KEPT_FOR = timedelta(days=7)
LONGEST_KEY = 200


def once(request: Any, write: Callable[[], Response], *, now: datetime) -> Response:
    """A refused write keeps no receipt, so its key can be used again once the fault is put right."""
    if (key := request.headers.get(HEADER)) is None:
        return write()
    if not (0 < len(key) <= LONGEST_KEY and key.isprintable()):
        raise Refusal(f"A key is from 1 to {LONGEST_KEY} printable characters.", HEADER)
    fingerprint = _fingerprint(request)
    with transaction.atomic():
        # A second call with this key waits here, on the unique index, until the first has committed or failed.
        receipt, is_new = Receipt.objects.get_or_create(
            membership=request.auth.membership, key=key, defaults={"fingerprint": fingerprint, "created_at": now}
        )
        if receipt.fingerprint != fingerprint:
            raise Stale("This key was used for a different call. Use a new key for each write.", HEADER)
        if not is_new:
            return Response(json.loads(receipt.body), receipt.status_code, headers={"Idempotent-Replayed": "true"})
        response = write()
        receipt.status_code, receipt.body = response.status_code, Renderer().render(response.data).decode()
        receipt.save()
        return response


def forget_old_receipts(*, now: datetime) -> None:
    Receipt.objects.filter(created_at__lt=now - KEPT_FOR).delete()


def _fingerprint(request: Any) -> str:
    body = dict(request.data.lists()) if hasattr(request.data, "lists") else request.data
    digest = hashlib.sha256(json.dumps([request.method, request.path, body], sort_keys=True, default=str).encode())
    for name in sorted(request.FILES):
        for chunk in request.FILES[name].chunks():
            digest.update(chunk)
        request.FILES[name].seek(0)
    return digest.hexdigest()
