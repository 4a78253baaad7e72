from typing import Any

from django.db.models import BigIntegerField, Case, F, When
from rest_framework.pagination import CursorPagination
from rest_framework.response import Response

from prdportal.errors import Refusal
from prdportal.web.paging import is_of_records


class ByKey(CursorPagination):
    """Pages follow the ID, so a row that is added or changed meanwhile never repeats or hides another."""

    ordering: Any = "pk"
    page_size = 100
    page_size_query_param = "limit"
    max_page_size = 1000
    invalid_cursor_message = "Follow the `next` address as it was given."


def paged(rows: Any, request: Any, serialize: Any, *, newest_first: bool) -> Response:
    """Rows that are worked out, and have no ID, come all at once in the same shape."""
    if not is_of_records(rows):
        return Response({"next": None, "previous": None, "results": serialize(rows)})
    paginator = ByKey()
    paginator.ordering = "-pk" if newest_first else "pk"
    if "is_exact_match" in rows.query.annotations:
        # A search names one record by its ID. It leads, and the cursor still has a unique key to follow.
        by_id = -F("pk") if newest_first else F("pk")
        place = Case(When(is_exact_match=True, then=-(2**62)), default=by_id, output_field=BigIntegerField())
        rows, paginator.ordering = rows.annotate(place=place), "place"
    try:
        page: Any = paginator.paginate_queryset(rows, request)
    except ValueError as error:
        raise Refusal(ByKey.invalid_cursor_message, "cursor") from error
    return paginator.get_paginated_response(serialize(page))
