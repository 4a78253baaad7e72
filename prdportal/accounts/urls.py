from django.urls import path

from prdportal.accounts import views
from prdportal.accounts.mail import views as mail_views

app_name = "accounts"
urlpatterns = [
    path("members/", views.OrganizationList.as_view(), name="organizations"),
    path("organization/", views.own_organization, name="own_organization"),
    path("organization/<int:pk>/", views.OrganizationPage.as_view(), name="organization"),
    path("organization/<int:pk>/invite/", views.Invite.as_view(), name="invite"),
    path("organization/<int:pk>/two-factor/", views.RequireTwoFactor.as_view(), name="two_factor"),
    path("organization/<int:pk>/switch/", views.switch_organization, name="switch"),
    path("organization/invitations/<int:pk>/revoke/", views.RevokeInvitation.as_view(), name="revoke"),
    path("organization/users/<int:pk>/", views.ChangeAccess.as_view(), name="access"),
    path("organization/mail/", mail_views.MailList.as_view(), name="mail"),
    path("organization/mail/<int:pk>/retry/", mail_views.RetryMail.as_view(), name="retry_mail"),
    path("join/<slug:token>/", views.join, name="join"),
    path("notices/", views.NoticeList.as_view(), name="notices"),
    path("notices/<int:pk>/", views.open_notice, name="notice"),
]
