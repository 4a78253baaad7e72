from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from prdportal.api.models import Receipt, Token
from prdportal.api.tokens import revoke_token
from prdportal.web.admin import ReadOnlyAdmin


@admin.register(Token)
class TokenAdmin(ReadOnlyAdmin):
    list_display = ["name", "membership", "read_only", "expires_at", "revoked_at", "last_used_at"]
    list_filter = ["read_only", "membership__organization"]
    list_select_related = ["membership__user", "membership__organization"]
    search_fields = ["name", "membership__user__email"]
    actions = ["revoke"]

    @admin.action(description="Revoke", permissions=["act"])
    def revoke(self, request: HttpRequest, tokens: QuerySet[Token]) -> None:
        self.run_for_each(request, tokens, revoke_token, "Revoked")


@admin.register(Receipt)
class ReceiptAdmin(ReadOnlyAdmin):
    # The body may hold a draft, which only its provider may see.
    exclude = ["body"]
    list_display = ["key", "membership", "status_code", "created_at"]
    list_filter = ["membership__organization"]
    list_select_related = ["membership__user", "membership__organization"]
    search_fields = ["key", "membership__user__email"]
