"""The OpenAPI description, built from what each endpoint says of itself."""

from functools import cache
from typing import Any

from drf_spectacular import openapi
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter
from rest_framework import parsers, serializers

from prdportal.api import endpoints, idempotency
from prdportal.api.exact_json import Parser
from prdportal.api.outputs import figures
from prdportal.errors import Problem

Error = figures("Error", error=figures("ErrorDetail", code=str, message=str, problems=list[Problem]))
ERRORS = {"get": (400, 401, 403, 404, 429), "post": (400, 401, 403, 404, 409, 413, 415, 429)}
KEY = OpenApiParameter(
    idempotency.HEADER, str, "header", description="Send the same key again, and the write happens only once."
)


@cache
def page_of(serializer: Any) -> Any:
    return figures(f"{serializer.__name__}Page", next=str | None, previous=str | None, results=serializer(many=True))


@cache
def whole_schema() -> dict[str, Any]:
    return SchemaGenerator().get_schema(public=True)


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = "prdportal.api.access.BearerToken"
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class AutoSchema(openapi.AutoSchema):
    @property
    def endpoint(self) -> Any:
        view: Any = self.view
        return getattr(view, view.action).endpoint

    def get_operation_id(self) -> str:
        view: Any = self.view
        return f"{view.basename}_{self.endpoint.name.rstrip('_')}".replace("-", "_")

    def get_summary(self) -> str:
        usual = {"list": "List them", "retrieve": "Read one"}
        return self.endpoint.summary or usual.get(self.endpoint.name) or getattr(self.endpoint.page, "title", "")

    def get_description(self) -> str:  # type: ignore[override]
        intro = getattr(self.endpoint.page, "intro", "")
        return intro if isinstance(intro, str) else ""

    def get_override_parameters(self) -> list[Any]:
        view: Any = self.view
        is_number = "0-9]{" in view.lookup_value_regex and "A-Z" not in view.lookup_value_regex
        key = OpenApiParameter("id", int if is_number else str, "path")
        applies = [(self.endpoint.query, self.endpoint.query_fields()), (key, "{id}" in self.path)]
        return [parameter for parameter, is_used in (*applies, (KEY, self.method == "POST")) if is_used]

    def get_request_serializer(self) -> Any:
        return self.endpoint.body

    def map_parsers(self) -> list[Any]:
        fields = self.endpoint.body().fields.values() if self.endpoint.body else ()
        has_file = any(isinstance(field, serializers.FileField) for field in fields)
        return [(parsers.MultiPartParser if has_file else Parser).media_type]

    def get_response_serializers(self) -> Any:
        endpoint = self.endpoint
        responses: dict[Any, Any] = dict.fromkeys(ERRORS[endpoint.method], Error)
        if isinstance(endpoint, endpoints.Download):
            return responses | {(200, "*/*"): OpenApiTypes.BINARY}
        if isinstance(endpoint, endpoints.Rows):
            responses[200, "application/json"] = page_of(endpoint.output)
            return responses | ({(200, "*/*"): OpenApiTypes.BINARY} if endpoint.exports else {})
        return responses | {getattr(endpoint, "status", 200): endpoint.output}

    def _is_list_view(self, serializer: Any = None) -> bool:
        return False
