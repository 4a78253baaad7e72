from allauth.mfa.signals import authenticator_added
from django.contrib.auth.signals import user_logged_in

from prdportal.accounts.sign_in import note_enrolment, note_sign_in
from prdportal.web.registry import MenuItem, add_menu

add_menu(
    MenuItem("Organization", "Our users", "accounts:own_organization", 10),
    MenuItem("Organization", "Members", "accounts:organizations", 20, lambda actor: actor.is_pjm),
    MenuItem("Organization", "Admin", "admin:index", 90, lambda actor: actor.is_pjm),
)
authenticator_added.connect(note_enrolment)
user_logged_in.connect(note_sign_in)
