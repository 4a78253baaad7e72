from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.imports import kinds, selectors
from prdportal.imports.models import Upload
from prdportal.imports.reference import Organizations, Parameters
from prdportal.search.numbered import NUMBERED, Numbered
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source

kinds.register(Organizations())
kinds.register(Parameters())
NUMBERED.append(Numbered("Upload", selectors.uploads))
add_menu(MenuItem("Work", "Uploads", "imports:list", 20, lambda actor: bool(selectors.kinds_for(actor))))


@todo_source
def uploads_waiting(actor: Actor, now: datetime) -> Iterator[Todo]:
    count = selectors.own_uploads(actor).filter(status=Upload.Status.PREVIEWED).count()
    label = f"{'upload' if count == 1 else 'uploads'} to commit or discard"
    yield Todo(count, label, f"{reverse('imports:list')}?status={Upload.Status.PREVIEWED}", "Nothing is loaded yet")
