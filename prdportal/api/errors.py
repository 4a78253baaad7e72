"""Every error has one shape: a code for programs, a message for people, and each problem with its place."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from django.core.exceptions import PermissionDenied, RequestDataTooBig, SuspiciousOperation
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.views import defaults
from rest_framework.exceptions import APIException, ValidationError
from rest_framework.response import Response
from rest_framework.views import exception_handler

from prdportal.errors import NotAllowed, Problem, Refusal, Stale

CODES = {
    400: "refused",
    401: "not_authenticated",
    403: "not_allowed",
    404: "not_found",
    405: "method_not_allowed",
    409: "conflict",
    413: "too_large",
    415: "unsupported_media_type",
    429: "too_many_calls",
    500: "server_error",
}
MOST_PROBLEMS = 1000
NOT_FOUND = "There is no such record, or it is not yours to see."


def error_body(status: int, problems: Iterable[Problem]) -> dict[str, Any]:
    found = list(problems)
    message = f"{found[0]} ({len(found):,} problems in all)" if len(found) > 1 else str(found[0])
    listed = [asdict(Problem(p.message, p.field, p.row, p.file)) for p in found[:MOST_PROBLEMS]]
    return {"error": {"code": CODES.get(status, "refused"), "message": message, "problems": listed}}


def answer_error(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Refusal):
        status = 403 if isinstance(error, NotAllowed) else 409 if isinstance(error, Stale) else 400
        return Response(error_body(status, error.problems), status)
    if isinstance(error, SuspiciousOperation):
        status = 413 if isinstance(error, RequestDataTooBig) else 400
        return Response(error_body(status, [Problem("This request is too large. Send it as an upload.")]), status)
    if response := exception_handler(error, context):
        response.data = error_body(response.status_code, _problems_of(error))
    return response


def _problems_of(error: Exception) -> Iterable[Problem]:
    if isinstance(error, Http404):
        return [Problem(NOT_FOUND)]
    if isinstance(error, ValidationError):
        return _flattened(error.detail, "")
    assert isinstance(error, APIException | PermissionDenied)
    return [Problem(str(error) or HTTPStatus.FORBIDDEN.phrase)]


def _flattened(detail: Any, field: str) -> Iterator[Problem]:
    if isinstance(detail, dict):
        for name, inner in detail.items():
            yield from _flattened(inner, field if name == "non_field_errors" else f"{field}.{name}".lstrip("."))
    elif isinstance(detail, list):
        for index, inner in enumerate(detail):
            yield from _flattened(inner, field if isinstance(inner, str) else f"{field}.{index}".lstrip("."))
    else:
        yield Problem(str(detail), field)


def no_such_address(request: HttpRequest) -> HttpResponse:
    return JsonResponse(error_body(404, [Problem("The API has no such address. See /api/docs/.")]), status=404)


def server_error(request: HttpRequest) -> HttpResponse:
    if not request.path.startswith("/api/v1/"):
        return defaults.server_error(request)
    problem = Problem("The portal failed. Try again with the same idempotency key.")
    return JsonResponse(error_body(500, [problem]), status=500)
