"""Drafts, which may be incomplete, hold no days, and are seen by their provider alone."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime
from pathlib import PureWindowsPath
from typing import Any

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.market.clock import DAY, operating_day
from prdportal.wording import counted
from registrations import terms
from registrations.filings import FIGURES, LISTED_COLUMNS, Filing, Listing
from registrations.lookups import among
from registrations.models import Permit, Registration, Version
from registrations.models.locations import END
from registrations.services import amendments, checks
from registrations.services.filing import add_unknown_pnodes, customers, store_listings, store_new
from registrations.services.history import repeated_accounts
from registrations.services.locking import IN_PROGRESS, draft_of, latest_version, lock_for_provider, save_revised
from registrations.services.submission import require_provider
from registrations.timeline.reading import released_dates

IDENTITY = ("program", "edc", "zone")
"""Fixed once submitted, because they decide who may see the registration."""
EDITABLE = (*(name for name in terms.TERMS if name != "pnode"), "suggested_pnode_id", "moves_start")
LARGEST_PERMIT_MB = 10
MOST_PERMITS = 20
PERMIT_TYPES = {
    b"%PDF-": ("application/pdf", ".pdf"),
    b"\x89PNG\r\n\x1a\n": ("image/png", ".png"),
    b"\xff\xd8\xff": ("image/jpeg", ".jpg", ".jpeg"),
}


@transaction.atomic
def start_draft(actor: Actor, filing: Filing, *, now: datetime) -> Registration:
    require_provider(actor, [filing])
    refuse_any([*_malformed_terms(filing.version), *_malformed_listings(filing)])
    filing.version.pnode_id = None
    add_unknown_pnodes([filing.version.suggested_pnode_id])
    store_new([filing], now)
    store_listings([filing])
    _note(actor, filing.registration, "Started a draft", now)
    return filing.registration


@transaction.atomic
def save_terms(
    actor: Actor, registration: Registration, values: Mapping[str, Any], *, now: datetime, revision: int | None = None
) -> None:
    """`values` are fields of the form; those left out stay as they are."""
    registration = lock_for_provider(actor, registration, now, revision)
    draft, changed = draft_of(registration), []
    for name, value in values.items():
        record = registration if name in IDENTITY else draft
        if name not in (*IDENTITY, *EDITABLE):
            raise Refusal(f"'{name}' is not a field of the form.")
        if getattr(record, name) == value:
            continue
        if record is registration and registration.status != Registration.Status.DRAFT:
            raise Refusal("This is fixed once submitted. Copy the registration to change it.", name)
        setattr(record, name, value)
        changed.append(name)
    refuse_any(_malformed_terms(draft))
    if "moves_start" in changed and draft.moves_start and not may_move_start(draft, now):
        raise Refusal("Only a confirmed start that has not come can be moved.", "moves_start")
    if changed:
        add_unknown_pnodes([draft.suggested_pnode_id])
        draft.save()
        registration.save(update_fields=IDENTITY)
        if draft.amends_id and "effective_date" in changed:
            amendments.refill(draft, now)
        _edited(actor, draft, "Saved the draft", now)


def may_move_start(draft: Version, now: datetime) -> bool:
    first_date = draft.registration.first_date
    return bool(draft.amends_id and first_date and first_date > operating_day(now))


@transaction.atomic
def save_locations(
    actor: Actor,
    registration: Registration,
    listings: Sequence[Listing],
    *,
    now: datetime,
    remove: Collection[str] = (),
    clear_blanks: bool = False,
) -> None:
    """Take out the accounts in `remove`, then add `listings`.

    One that is listed already is replaced, but keeps the day on which it leaves. Once the registration has been
    submitted it also keeps each figure that is left blank, since the EDC may have given it, unless `clear_blanks`.
    """
    draft = draft_of(lock_for_provider(actor, registration, now, None))
    refuse_any(_malformed_listings(Filing(draft.registration, draft, list(listings))))
    merged = _with_what_stands(draft, listings, clear_blanks)
    draft.listed.filter(among("account", {*remove, *(listing.account for listing in listings)})).delete()
    store_listings([Filing(draft.registration, draft, merged)])
    action = (
        f"Saved {counted(len(listings), 'location')}" if listings else f"Removed {counted(len(remove), 'location')}"
    )
    _edited(actor, draft, f"{action} (draft)", now)


def _with_what_stands(draft: Version, listings: Sequence[Listing], clear_blanks: bool) -> list[Listing]:
    if draft.registration.status == Registration.Status.DRAFT:
        return list(listings)
    named = among("account", [listing.account for listing in listings])
    known = {
        row[0]: Listing(*row)
        for lines in (draft.prior, draft.listed)
        for row in lines.filter(named).values_list(*LISTED_COLUMNS)
    }
    released, merged = released_dates(draft.registration), []
    for listing in listings:
        if was := known.get(listing.account):
            blanks = [
                name for name in ("last_date", *([] if clear_blanks else FIGURES)) if getattr(listing, name) is None
            ]
            listing = listing._replace(**{name: getattr(was, name) for name in blanks})
        if (free_date := released.get(listing.account)) and not (was and draft.amends_id):
            listing = listing._replace(last_date=min(listing.last_date or date.max, free_date - DAY))
        merged.append(listing)
    return merged


@transaction.atomic
def attach_permit(actor: Actor, registration: Registration, *, file_name: str, content: bytes, now: datetime) -> Permit:
    """The type is read from the content, never taken on trust."""
    draft = draft_of(lock_for_provider(actor, registration, now, None))
    found = next((kind for start, kind in PERMIT_TYPES.items() if content.startswith(start)), None)
    if not found:
        raise Refusal("A permit must be a PDF, PNG or JPEG file.", "file")
    if len(content) > LARGEST_PERMIT_MB * 2**20:
        raise Refusal(f"A permit may be up to {LARGEST_PERMIT_MB} MB. Split it, or scan it more coarsely.", "file")
    if draft.permits.count() >= MOST_PERMITS:
        raise Refusal(f"A registration may have up to {MOST_PERMITS} permits. Combine some into one PDF.", "file")
    content_type, *suffixes = found
    name = "".join(filter(str.isprintable, PureWindowsPath(file_name).name))[-200:] or "permit"
    permit = draft.permits.create(
        registration_id=registration.pk,
        file_name=name if name.lower().endswith(tuple(suffixes)) else name + suffixes[0],
        content_type=content_type,
        size_bytes=len(content),
        content=content,
        attached_at=now,
    )
    _edited(actor, draft, "Attached a permit to the draft", now)
    return permit


@transaction.atomic
def remove_permit(actor: Actor, permit: Permit, *, now: datetime) -> None:
    draft = draft_of(lock_for_provider(actor, permit.registration, now, None))
    draft.permits.remove(permit)
    _drop_unused_permits(draft.registration)
    _edited(actor, draft, "Removed a permit from the draft", now)


@transaction.atomic
def discard(actor: Actor, registration: Registration, *, now: datetime, revision: int | None = None) -> None:
    """A registration that was never submitted goes with its draft."""
    registration = lock_for_provider(actor, registration, now, revision)
    drop_draft(actor, draft_of(registration), now)
    if registration.status == Registration.Status.DRAFT:
        registration.delete()


def drop_draft(actor: Actor, draft: Version, now: datetime) -> None:
    """The caller has locked the registration."""
    registration = draft.registration
    draft.delete()
    _drop_unused_permits(registration)
    save_revised(registration)
    _note(actor, registration, "Discarded the draft", now)


@transaction.atomic
def revise(
    actor: Actor, registration: Registration, *, now: datetime, revision: int | None = None, afresh: bool | None = None
) -> Version:
    """Start the next version: a correction of a denied or withdrawn one, or an amendment of a confirmed one.

    After a denied amendment, `afresh` says whether to leave its changes behind. Unless told, the draft takes them up
    again, but for a denied terminate date.
    """
    registration = lock_for_provider(actor, registration, now, revision)
    latest = latest_version(registration)
    if latest.status in IN_PROGRESS:
        state = "a draft. Finish or discard" if latest.status == Version.Status.DRAFT else "under review. Withdraw"
        raise Refusal(f"Version {latest.number} is still {state} it first.")
    if registration.status == Registration.Status.TERMINATED:
        raise Refusal("A terminated registration cannot be changed. Copy it to register the customers again.")
    if registration.status != Registration.Status.CONFIRMED:
        draft = _correction_of(latest)
    elif latest.status == Version.Status.DENIED and not afresh:
        draft = amendments.resume(latest, now, with_end=afresh is False)
    else:
        draft = amendments.start(registration, now)
    _edited(actor, draft, f"Started a draft of version {draft.number}", now)
    return draft


def _correction_of(source: Version) -> Version:
    draft = terms.with_terms_of(source)
    draft.registration, draft.number = source.registration, source.number + 1
    draft.save()
    draft.permits.set(source.permits.values_list("pk", flat=True))
    store_listings([Filing(draft.registration, draft, terms.listings_of(source, with_denied=True))])
    return draft


@transaction.atomic
def copy(actor: Actor, registration: Registration, *, now: datetime, with_locations: bool = True) -> Registration:
    """A new draft with the same answers. With the same locations, it starts when the original ends."""
    original = lock_for_provider(actor, registration, now, None)
    # Not `current`, which may be a change that the registration ended too soon for.
    last = original.enrolments.filter(confirmed=True).order_by(END.desc()).first()
    source, tomorrow = last.version if last else original.current, operating_day(now) + DAY
    assert source
    draft = terms.with_terms_of(source)
    draft.name = ""
    follows = original.last_date + DAY if with_locations and original.last_date else source.effective_date
    draft.effective_date = max(follows, tomorrow)
    if draft.terminate_date and draft.terminate_date < draft.effective_date:
        draft.terminate_date = None
    listings = _listings_to_copy(source, original, now) if with_locations else []
    identity = {name: getattr(original, name) for name in (*IDENTITY, "provider")}
    filing = Filing(Registration(**identity), draft, [listing._replace(last_date=None) for listing in listings])
    new = start_draft(actor, filing, now=now)
    for permit in source.permits.all() if with_locations else ():
        attach_permit(actor, new, file_name=permit.file_name, content=bytes(permit.content), now=now)
    _note(actor, new, f"Copied from registration {original.pk}", now)
    return new


def _listings_to_copy(source: Version, original: Registration, now: datetime) -> list[Listing]:
    """Those that the original still has after today, or had on its last day if that has passed."""
    if source.status != Version.Status.CONFIRMED or not source.enrolments.exists():
        return terms.listings_of(source, with_denied=source.status != Version.Status.CONFIRMED)
    day = min(operating_day(now), original.last_date - DAY) if original.last_date else operating_day(now)
    return terms.standing_listings([source], day)[source.pk]


def _malformed_terms(version: Version) -> list[Problem]:
    return [Problem(message, field) for field, message in checks.malformed_terms(version)]


def _malformed_listings(filing: Filing) -> list[Problem]:
    found = [
        filing.problem(message, field, listing)
        for listing in filing.listings
        for field, message in checks.malformed_listing(listing)
    ]
    return [*found, *repeated_accounts(filing)]


def _drop_unused_permits(registration: Registration) -> None:
    registration.permits.filter(versions=None).defer("content").delete()


def _edited(actor: Actor, draft: Version, action: str, now: datetime) -> None:
    registration = draft.registration
    if registration.status == Registration.Status.DRAFT:
        first = draft.listed.order_by("pk").values_list("customer_name", flat=True).first()
        registration.name = draft.name or customers(first or "", draft.listed.count())
    save_revised(registration, "name")
    _note(actor, registration, action, now)


def _note(actor: Actor, registration: Registration, action: str, now: datetime) -> None:
    # PJM can read every entry, so these name no value of the draft.
    audit.record(actor, registration, action, now, audience=[registration.provider_id])
